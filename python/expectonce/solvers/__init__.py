"""Finding a model's solution (private)."""
