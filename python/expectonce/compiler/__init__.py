"""From a model to the flat graph that the C++ core runs (private)."""
