"""Backward iteration on a mesh that follows the economy. It needs no steady state."""
