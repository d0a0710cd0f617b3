"""The compiled core, in the fastest build that this processor runs.

``EXPECTONCE_CORE=baseline`` in the environment selects the portable build.
"""

import importlib
import importlib.util
import os
from types import ModuleType


def _load() -> ModuleType:
    baseline = importlib.import_module("expectonce._core_baseline")
    faster = "expectonce._core_avx2"
    wanted = os.environ.get("EXPECTONCE_CORE") != "baseline" and baseline.processor_has_avx2()
    return (
        importlib.import_module(faster) if wanted and importlib.util.find_spec(faster) else baseline
    )


globals().update({name: value for name, value in vars(_load()).items() if name[0] != "_"})
