"""Solving period by period, backward from a horizon or from the final economy."""
