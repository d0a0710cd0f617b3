"""A solved model as plain data: dicts, lists, numbers, text and arrays.

The keys here are the saved format (docs/file-format.md). Changing one needs a new format number
and a migration in `storage`.
"""

from __future__ import annotations

import math
from dataclasses import fields
from typing import Any

import numpy as np

from .. import _core
from ..compiler.calibration import Calibration, Shocks
from ..compiler.layout import Field, Layout
from ..compiler.program import Program
from .solved import EXACT, NO_TRUST, Linear, Region, Solved

Record = dict[str, Any]


def _plain(value: Any) -> Any:
    """A dataclass as a dict, and likewise those that it holds in lists."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return value


def _program_record(program: Program) -> Record:
    return {**_plain(program), "operations": list(_core.operations)}


def _program(record: Record) -> Program:
    """Operations are stored by name, so that the core is free to number them anew."""
    record = dict(record)
    codes = np.array([_core.operations.index(name) for name in record.pop("operations")])
    nodes = np.array(record["nodes"], dtype=np.int32)
    _require(nodes.ndim == 2 and nodes.min() >= 0, "a graph has a negative entry")
    nodes[:, 0] = codes[nodes[:, 0]]
    return Program(**{**record, "nodes": nodes})


def _approximation_record(a: _core.Approximation | None) -> Record | None:
    if a is None:
        return None
    basis: Record = {"columns": a.basis.columns}
    if isinstance(a.basis, _core.Spline):
        basis |= {
            "kind": "spline",
            "knots": [k.copy() for k in a.basis.knots],
            "cubic": a.basis.cubic,
        }
    else:
        assert isinstance(a.basis, _core.Polynomial)
        names = ("family", "exponential", "centre", "map")
        basis |= {"kind": "polynomial", "powers": a.basis.powers(False)}
        basis |= dict(zip(names, a.basis.coordinates(), strict=True))
    trust = {"centre": a.trust.centre, "whitening": a.trust.whitening, "radius": a.trust.radius}
    return {
        "basis": basis,
        "coefficients": a.coefficients,
        "timing": a.timing,
        "signs": a.signs,
        "logarithmic": a.logarithmic,
        "rule": a.rule and {"nodes": a.rule.nodes, "weights": a.rule.weights},
        "trust": trust if math.isfinite(a.trust.radius) else None,
    }


def _approximation(record: Record | None) -> _core.Approximation | None:
    if record is None:
        return None
    b, rule, trust = record["basis"], record["rule"], record["trust"]
    basis: _core.Basis
    if b["kind"] == "spline":
        basis = _core.Spline(b["columns"], b["knots"], b["cubic"])
    else:
        parts = (b["columns"], b["exponential"], b["centre"], b["map"])
        basis = _core.Polynomial(b["family"], b["powers"], *parts)
    _require(np.isfinite(record["coefficients"]).all(), "a coefficient is not finite")
    return _core.Approximation(
        basis,
        record["coefficients"],
        record["timing"],
        record["signs"],
        record["logarithmic"],
        rule and _core.Quadrature(rule["nodes"], rule["weights"]),
        _core.Trust(trust["centre"], trust["whitening"], trust["radius"]) if trust else NO_TRUST,
    )


def solved_record(solved: Solved) -> Record:
    model = solved.model
    return {
        "layout": _plain(solved.layout),
        "program": _program_record(model.program),
        "ruled": solved.ruled and _program_record(solved.ruled.program),
        "parameters": model.parameters,
        "shocks": _plain(model.shocks),
        "reference": model.reference,
        "linear": _plain(solved.linear),
        "region": _plain(solved.region),
        "forecast": _approximation_record(solved.forecast),
        "table": _approximation_record(solved.table),
        "discount": solved.discount,
        "reports_need_expectations": solved.reports_need_expectations,
    }


def solved_from_record(record: Record) -> Solved:
    """Raises ValueError, TypeError, LookupError or the like if the record is not sound."""

    def with_fields(data: Record, *keys: str) -> Record:
        return data | {key: [Field(**entry) for entry in data[key]] for key in keys}

    shocks = Shocks(**with_fields(record["shocks"], "innovations"))
    model = Calibration(
        _program(record["program"]), record["parameters"], shocks, record["reference"]
    )
    solved = Solved(
        Layout(**with_fields(record["layout"], "states", "reports", "constraints")),
        model,
        record["linear"] and Linear(**record["linear"]),
        Region(**record["region"]),
        _approximation(record["forecast"]),
        record["ruled"] and model.with_program(_program(record["ruled"])),
        _approximation(record["table"]),
        record["discount"],
        record["reports_need_expectations"],
    )
    _check(solved)
    return solved


def _require(holds: Any, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _check(solved: Solved) -> None:
    """The core checks every graph and array as it is built; this checks the names against them."""
    layout, program, shocks = solved.layout, solved.model.program, solved.model.shocks
    for group, width in (
        (layout.states, program.states),
        (layout.reports + layout.constraints, len(program.reports)),
        (shocks.innovations, len(shocks.covariance)),
    ):
        fits = all(
            f.name and min([f.start, *f.shape]) >= 0 and f.columns.stop <= width for f in group
        )
        _require(fits, "a name lies outside its array")
    _require(
        sum(field.size for field in layout.states) == program.states
        and len(layout.equations) == len(program.residuals)
        and set(layout.intertemporal) <= set(range(len(program.residuals)))
        and layout.basis_columns == solved.region.columns
        and layout.reward in (None, *range(len(program.reports))),
        "the names do not match the equations",
    )
    row, machine = solved.steady_row[None], _core.Context(1, None)
    solved.region.far_outside(row)
    solved.reports(solved.policy(row, EXACT, machine), machine)
