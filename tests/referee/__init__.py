"""Checks in plain NumPy that share no code with the library."""
