"""The models that the benchmarks share with the tests."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import dated_models
import gallery_models

__all__ = ["dated_models", "gallery_models"]
