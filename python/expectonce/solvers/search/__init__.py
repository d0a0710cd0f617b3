"""The search over polynomials: plans, attempts at them, and strategies for the next plan."""
