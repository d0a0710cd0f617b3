"""What a solution is made of: bases, points, domains, and the solved model (private)."""
