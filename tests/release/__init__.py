"""Describing a release, so that later code can be held to it."""
