"""What is known near one point: the steady state and the first-order solution."""
