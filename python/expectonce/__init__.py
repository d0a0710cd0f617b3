"""Global solutions of dynamic stochastic models, with expectations computed just once."""

import importlib as _importlib
from typing import TYPE_CHECKING
from typing import Any as _Any

from . import bases, grids, integration, regression
from ._errors import (
    AccuracyWarning,
    ConvergenceError,
    Error,
    ExtrapolationWarning,
    ModelError,
    SteadyStateError,
)
from ._solve import solve
from .households.equilibrium import equilibrium
from .model.economy import Economy
from .model.expression import Expression
from .model.functions import (
    E,
    abs,
    arctan,
    ces,
    cos,
    crra,
    exp,
    log,
    maximum,
    mean,
    minimum,
    normal_cdf,
    sin,
    sqrt,
    steady,
    sum,
    tanh,
)
from .model.markov import MarkovChain, Row
from .model.model import Model
from .model.processes import AR1, LogAR1
from .results.equilibrium import Equilibrium
from .results.loading import load
from .results.solution import Solution
from .results.transition import Transition
from .storage import former_modules as _former_modules

if TYPE_CHECKING:
    from . import models
    from .dynare import DynareWarning, read_dynare
    from .studies.calibrate import calibrate
    from .studies.sweep import sweep

    __version__: str

_former_modules.register()

# Imported when first used, so that a plain solve starts quickly.
_LATER = {
    "DynareWarning": ".dynare",
    "read_dynare": ".dynare",
    "calibrate": ".studies.calibrate",
    "sweep": ".studies.sweep",
}


def __getattr__(name: str) -> _Any:
    if name in _LATER:
        return getattr(_importlib.import_module(_LATER[name], __name__), name)
    if name == "models":
        return _importlib.import_module(".models", __name__)
    if name == "__version__":
        return _importlib.import_module("importlib.metadata").version(__name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


__all__ = [
    "AR1",
    "AccuracyWarning",
    "ConvergenceError",
    "DynareWarning",
    "E",
    "Economy",
    "Equilibrium",
    "Error",
    "Expression",
    "ExtrapolationWarning",
    "LogAR1",
    "MarkovChain",
    "Model",
    "ModelError",
    "Row",
    "Solution",
    "SteadyStateError",
    "Transition",
    "abs",
    "arctan",
    "bases",
    "calibrate",
    "ces",
    "cos",
    "crra",
    "equilibrium",
    "exp",
    "grids",
    "integration",
    "load",
    "log",
    "maximum",
    "mean",
    "minimum",
    "models",
    "normal_cdf",
    "read_dynare",
    "regression",
    "sin",
    "solve",
    "sqrt",
    "steady",
    "sum",
    "sweep",
    "tanh",
]
