import importlib
import sys
from pathlib import Path

import expectonce as eo
import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def growth():
    return eo.solve(eo.models.growth(gamma=2.0), degree=5)


@pytest.fixture(scope="session")
def example():
    """Imports a file of examples/ by name."""
    sys.path.insert(0, str(ROOT / "examples"))
    yield importlib.import_module
    sys.path.remove(str(ROOT / "examples"))


@pytest.fixture
def read(tmp_path):
    """Reads the text of a Dynare file."""

    def write_and_read(text, *arguments, **options):
        (tmp_path / "m.mod").write_text(text, "utf-8")
        return eo.read_dynare(tmp_path / "m.mod", *arguments, **options)

    return write_and_read
