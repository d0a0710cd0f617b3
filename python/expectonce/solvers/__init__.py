"""Steady state, linear rule, and the choice and set-up of a method (private)."""
