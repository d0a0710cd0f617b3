"""The compiled core, in the fastest build that this processor runs.

``EXPECTONCE_CORE=baseline`` in the environment selects the portable build.
"""

import importlib
import importlib.util
import os
from types import ModuleType


def _load() -> ModuleType:
    has_avx2 = importlib.import_module("expectonce._processor").has_avx2
    portable = os.environ.get("EXPECTONCE_CORE") == "baseline" or not has_avx2
    for name in ["_core_baseline"] if portable else ["_core_avx2", "_core_baseline"]:
        if importlib.util.find_spec(f"expectonce.{name}"):
            return importlib.import_module(f"expectonce.{name}")
    cause = "EXPECTONCE_CORE is baseline" if has_avx2 else "this processor lacks AVX2"
    raise ImportError(
        f"{cause}, but expectonce was built with only its AVX2 core. Install it with both: "
        "run `pip install .` in a clone."
    )


globals().update({name: value for name, value in vars(_load()).items() if name[0] != "_"})
