"""Solutions and what is computed from them (private)."""
