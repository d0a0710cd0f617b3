"""The papers' accuracy and timing tables, computed again beside the printed figures (private)."""

from .comparison import run, tables

__all__ = ["run", "tables"]
