"""Expressions, variables, processes and the planner's conditions (private)."""
