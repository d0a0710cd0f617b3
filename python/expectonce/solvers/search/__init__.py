"""The search over polynomials: plans, attempts at them, and strategies that choose the next plan."""
