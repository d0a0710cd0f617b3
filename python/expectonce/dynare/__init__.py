"""Reading Dynare model files (private, apart from what `expectonce` exports)."""

from .reader import read_dynare
from .source import DynareWarning

__all__ = ["DynareWarning", "read_dynare"]
