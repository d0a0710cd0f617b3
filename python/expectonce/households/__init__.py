"""Households that save against risk, and their equilibria (private)."""
