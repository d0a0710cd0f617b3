"""Many solves of one model: sweeps and calibration (private)."""
