"""Results as plain data, in the present format (docs/file-format.md).

Every key is a literal here, or in a basis's ``saved``, so that no renaming in the code can change
one. Changing a key or its meaning needs a new format number and a migration. The readers raise
ValueError, TypeError, LookupError or the like if the content is not sound.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._checks import Array
from .._report import Entry, Summary
from ..approximation.basis import Approximation, PlacedBasis
from ..approximation.chart import Chart
from ..approximation.polynomials import PlacedPolynomial
from ..approximation.region import Region
from ..approximation.solved import SolvedModel
from ..approximation.sparse_grids import PlacedSparseGrid
from ..approximation.splines import PlacedSpline
from ..compiler.calibrated import CalibratedModel, Shocks
from ..compiler.layout import Field, Layout, Level
from ..compiler.program import Program
from .archive import Content
from .checks import check_solved, check_summary, require, require_numbers

_BASES: dict[str, type[PlacedBasis]] = {
    "polynomial": PlacedPolynomial,
    "spline": PlacedSpline,
    "sparse grid": PlacedSparseGrid,
}
_KINDS = {basis: kind for kind, basis in _BASES.items()}
_TIMINGS = {0: _core.Timing.TODAY, 1: _core.Timing.EXPECTED_SHOCKS, 2: _core.Timing.NEXT}
_TIMING_CODES = {timing: code for code, timing in _TIMINGS.items()}


class Population(NamedTuple):
    """What an equilibrium holds beside the household's solution."""

    asset: str
    prices: dict[str, Any]
    aggregates: dict[str, Any]
    distribution: Array
    grid: Array
    chain: dict[str, Array]
    constrained_share: float
    excess: float


class Keys:
    """The saved key of each attribute of some kind of object: ``attribute="key"``."""

    def __init__(self, **keys: str) -> None:
        self._keys = keys

    def write(self, source: Any) -> Content:
        return {key: getattr(source, attribute) for attribute, key in self._keys.items()}

    def read(self, content: Content) -> dict[str, Any]:
        """Keyword arguments that build the object again."""
        return {attribute: content[key] for attribute, key in self._keys.items()}


_POPULATION = Keys(
    prices="prices",
    aggregates="aggregates",
    distribution="distribution",
    grid="grid",
    chain="chain",
    constrained_share="constrained_share",
    excess="excess",
    asset="asset",
)
_SUMMARY = Keys(
    name="name",
    method="method",
    basis="basis",
    degree="degree",
    history="history",
    parameters="parameters",
    seconds="seconds",
    error="error",
    warnings="warnings",
)
_JUDGED = Keys(policy_error="policy_error", accuracy="accuracy")
_ENTRY = Keys(
    reason="reason",
    domain="domain",
    basis="basis",
    start="start",
    iterations="iterations",
    seconds="seconds",
    outcome="outcome",
    error="error",
    note="note",
    chosen="chosen",
)
_FIELD = Keys(name="name", shape="shape", start="start", role="role", in_logs="in_logs")
_LAYOUT = Keys(
    equations="equations",
    intertemporal="intertemporal",
    basis_columns="basis_columns",
    reward="reward",
)
_LEVEL = Keys(
    column="column", growth="growth", arrives="arrives", degrees="degrees", shifts="shifts"
)
_PROGRAM = Keys(
    values="values",
    residuals="residuals",
    scales="scales",
    quantities="reports",
    endogenous="endogenous",
    states="states",
    parameters="parameters",
    in_logs="in_logs",
    laws="laws",
    limits="limits",
    branches="branches",
)
_SHOCKS = Keys(
    mean="mean",
    rho="rho",
    loading="loading",
    covariance="covariance",
    values="values",
    transition="transition",
    chains="chains",
)
_NUMBERS = Keys(parameters="parameters", reference="reference", is_steady="steady", home="home")
_SIMULATED = Keys(visited="visited", slowest_root="slowest_root")
_PLANNER = Keys(discount="discount", quantities_need_expectations="reports_need_expectations")
_FIRST_ORDER = Keys(
    choice="choice", expectation="expectation", slope="slope", transition="transition"
)
REGION = Keys(
    columns="columns",
    centre="centre",
    covariance="covariance",
    lower="lower",
    upper="upper",
    units="units",
)
_APPROXIMATION = Keys(coefficients="coefficients", signs="signs", logarithmic="logarithmic")
_QUADRATURE = Keys(nodes="nodes", weights="weights")
_TRUST = Keys(centre="centre", whitening="whitening", radius="radius")


def equilibrium_content(population: Population, solved: SolvedModel, summary: Summary) -> Content:
    return _POPULATION.write(population) | {"solution": solution_content(solved, summary)}


def read_equilibrium(content: Content) -> tuple[Population, SolvedModel, Summary]:
    population = Population(**_POPULATION.read(content))
    solved, summary = read_solution(content["solution"])
    shape = (solved.model.shocks.regimes, len(population.grid))
    require(population.distribution.shape == shape, "the distribution does not match its grid")
    require_numbers([population.constrained_share + population.excess])
    for named in (population.prices, population.aggregates, population.chain):
        require_numbers(named.values())
    require(population.grid.ndim == 1, "the grid is not a list of levels")
    return population, solved, summary


def solution_content(solved: SolvedModel, summary: Summary) -> Content:
    return summary_content(summary) | {"solved": solved_content(solved)}


def read_solution(content: Content) -> tuple[SolvedModel, Summary]:
    return read_solved(content["solved"]), read_summary(content)


def summary_content(summary: Summary) -> Content:
    content: Content = {"summary": _SUMMARY.write(summary), "judged": _JUDGED.write(summary)}
    if summary.attempts:
        content["attempts"] = [_ENTRY.write(entry) for entry in summary.attempts]
    return content


def read_summary(content: Content) -> Summary:
    attempts = tuple(Entry(**_ENTRY.read(entry)) for entry in content.get("attempts", ()))
    summary = Summary(
        **_SUMMARY.read(content["summary"]),
        **(_JUDGED.read(content["judged"]) if "judged" in content else {}),
        attempts=attempts,
    )
    check_summary(summary)
    return summary


def model_content(model: CalibratedModel) -> Content:
    layout = model.layout
    return {
        "layout": {
            "states": _fields_content(layout.states),
            "reports": _fields_content(layout.quantities),
            "constraints": _fields_content(layout.constraints),
            "levels": [_LEVEL.write(level) for level in layout.levels_that_accumulate],
            "is_linear": layout.is_linear,
            "long_names": [list(pair) for pair in layout.long_names.items()],
            **_LAYOUT.write(layout),
        },
        "program": _program_content(model.program),
        "shocks": shocks_content(model.shocks),
        **_NUMBERS.write(model),
    }


def read_model(content: Content) -> CalibratedModel:
    layout = content["layout"]
    return CalibratedModel(
        layout=Layout(
            states=_read_fields(layout["states"]),
            quantities=_read_fields(layout["reports"]),
            constraints=_read_fields(layout["constraints"]),
            levels_that_accumulate=[
                Level(**_LEVEL.read(each)) for each in layout.get("levels", ())
            ],
            is_linear=layout.get("is_linear") is True,
            long_names=dict(layout.get("long_names", ())),
            **_LAYOUT.read(layout),
        ),
        program=_read_program(content["program"]),
        shocks=read_shocks(content["shocks"]),
        **_NUMBERS.read(content),
    )


def shocks_content(shocks: Shocks) -> Content:
    return _SHOCKS.write(shocks) | {"innovations": _fields_content(shocks.innovations)}


def read_shocks(content: Content) -> Shocks:
    return Shocks(innovations=_read_fields(content["innovations"]), **_SHOCKS.read(content))


def solved_content(solved: SolvedModel) -> Content:
    return model_content(solved.model) | {
        "ruled": solved.policy_model and _program_content(solved.policy_model.program),
        "linear": solved.first_order and _FIRST_ORDER.write(solved.first_order),
        "region": REGION.write(solved.region),
        "forecast": solved.forecast and approximation_content(solved.forecast),
        "table": solved.first_guess and approximation_content(solved.first_guess),
        "chart": solved.chart and _chart_content(solved.chart),
        **_PLANNER.write(solved),
        **_SIMULATED.write(solved),
    }


def read_solved(content: Content) -> SolvedModel:
    model, linear, ruled = read_model(content), content["linear"], content["ruled"]
    chart, forecast, table = (
        _read_chart(content.get("chart")),
        content["forecast"],
        content["table"],
    )
    solved = SolvedModel(
        model=model,
        first_order=None if linear is None else _core.FirstOrder(**_FIRST_ORDER.read(linear)),
        region=Region(**REGION.read({"units": None} | content["region"])),
        forecast=None if forecast is None else read_approximation(forecast),
        policy_model=None if ruled is None else model.with_program(_read_program(ruled)),
        first_guess=None if table is None else read_approximation(table),
        **_PLANNER.read(content),
        **_SIMULATED.read(content),
    )
    solved = solved.in_chart(chart) if chart else solved
    check_solved(solved)
    return solved


def _chart_content(chart: Chart) -> Content:
    return {"program": _program_content(chart.program), "region": REGION.write(chart.region)}


def _read_chart(content: Content | None) -> Chart | None:
    if content is None:
        return None
    return Chart(_read_program(content["program"]), Region(**REGION.read(content["region"])))


def _fields_content(fields: list[Field]) -> list[Content]:
    return [_FIELD.write(field) for field in fields]


def _read_fields(content: list[Content]) -> list[Field]:
    return [Field(**_FIELD.read(field)) for field in content]


def _program_content(program: Program) -> Content:
    return {"nodes": program.nodes, **_PROGRAM.write(program), "operations": list(_core.operations)}


def _read_program(content: Content) -> Program:
    """Operations are stored by name, so that the core is free to number them anew."""
    codes = np.array([_core.operations.index(name) for name in content["operations"]])
    nodes = np.array(content["nodes"], dtype=np.int32)
    require(nodes.ndim == 2 and nodes.min() >= 0, "a graph has a negative entry")
    nodes[:, 0] = codes[nodes[:, 0]]
    return Program(nodes=nodes, **_PROGRAM.read(content))


def approximation_content(approximation: Approximation) -> Content:
    basis, core = approximation
    return {
        "basis": {"kind": _KINDS[type(basis)], **basis.saved()},
        "timing": _TIMING_CODES[core.timing],
        "rule": core.rule and _QUADRATURE.write(core.rule),
        "trust": _TRUST.write(core.trust) if math.isfinite(core.trust.radius) else None,
        **_APPROXIMATION.write(core),
    }


def read_approximation(content: Content) -> Approximation:
    basis = _BASES[content["basis"]["kind"]].restored(content["basis"])
    rule, trust = content["rule"], content["trust"]
    require(np.isfinite(content["coefficients"]).all(), "a coefficient is not finite")
    core = _core.Approximation(
        basis.core,
        timing=_TIMINGS[content["timing"]],
        rule=None if rule is None else _core.Quadrature(**_QUADRATURE.read(rule)),
        trust=_core.Trust() if trust is None else _core.Trust(**_TRUST.read(trust)),
        **_APPROXIMATION.read(content),
    )
    return Approximation(basis, core)
