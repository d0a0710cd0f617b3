"""The default method: plans, attempts at them, and strategies that choose the next plan."""
