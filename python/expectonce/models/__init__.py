"""The papers' economies, written with the public interface alone."""

from .growth import growth, growth_with_labor, multicountry
from .households import aiyagari, huggett
from .jedc import jedc
from .sectors import one_sector, two_sector

__all__ = [
    "aiyagari",
    "growth",
    "growth_with_labor",
    "huggett",
    "jedc",
    "multicountry",
    "one_sector",
    "two_sector",
]
