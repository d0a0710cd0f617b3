"""The saved forms of results. Every key of the format is written out here (private)."""
