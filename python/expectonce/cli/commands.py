"""What each command does."""

from __future__ import annotations

import argparse
import contextlib
import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import expectonce as eo

from .._errors import add_advice, listing
from .._machine import default_threads, limited_threads, new_context
from .._report import Report
from ..approximation.solved import SolvedModel
from ..compiler.compiled import compile_model
from ..compiler.layout import Layout
from ..dynare.translation import requested
from ..model import access
from ..results.accuracy import Accuracy
from ..results.dated import future_of
from ..results.solution import solved_model
from ..results.table import value_table
from ..solvers.backward.search import MOST_DIMENSIONS
from ..solvers.local.first_order import IndeterminateError, local_solution
from ..solvers.local.steady_state import at_rest, at_steady_state
from ..solvers.options import Options
from ..solvers.request import Request, working_on
from .loading import load_model
from .output import prepare_folder, write_files, write_folder
from .requested import answer, response_in_brief

_SOLVE_ANYWAY = "If it has none by design, run solve: a model this small needs none."


class Output(NamedTuple):
    sections: list[str]
    data: dict[str, Any]


def plain(value: Any) -> Any:
    """``value`` in JSON's own types; a number that is not finite becomes null."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show_attempts(report: Report) -> dict[str, Any]:
    """On standard error, so that it also shows beside JSON or a failure. Returns its data."""
    print(report, end="\n\n", file=sys.stderr)
    return {"attempts": [entry._asdict() for entry in report.attempts]}


def _skipped(model: Any) -> Output:
    lines = getattr(model, "skipped", [])
    shown = "\n  ".join(["Skipped (this MATLAB is not run):", *lines[:20]])
    more = f"\n  and {len(lines) - 20} more; --json lists all" * (len(lines) > 20)
    return Output([shown + more] if lines else [], {"skipped": lines})


def solve(options: argparse.Namespace) -> Output:
    model, folder = load_model(options), None if options.out is None else Path(options.out)
    shared = {"seed": options.seed, "threads": options.threads, "time_limit": options.time_limit}
    Options(options.method, options.degree, options.accuracy, **shared)
    if folder is not None:
        prepare_folder(folder)
    sections, data = _skipped(model)
    with limited_threads(options.threads or default_threads()):
        result: eo.Solution | eo.Equilibrium
        if isinstance(model, eo.Economy):
            result = eo.equilibrium(model, options.method, **shared)
            solution = result.solution
            names = ("prices", "aggregates", "gini", "constrained_share")
            data |= {name: getattr(result, name) for name in names}
        else:
            result = solution = eo.solve(
                model, options.method, options.degree, options.accuracy, **shared
            )
            data["steady_state"] = _steady_state(solution)
        if options.verbose:
            data |= show_attempts(solution.report())
        accuracy = solution.accuracy(seed=options.seed)
        sections += map(repr, (result, accuracy))
        if future_of(solution):
            more = _path(solution, accuracy, folder)
        else:
            more = _long_run(model, result, accuracy, options.seed, folder)
    sections, data = sections + more.sections, data | more.data | {"model": solution.name}
    if folder is not None:
        sections.append(f"Written to {folder}: {', '.join(data['files'])}")
    data |= {
        name: getattr(solution, name)
        for name in ("method", "degree", "iterations", "seconds", "parameters")
    }
    data["accuracy"] = {
        name: getattr(accuracy, name)
        for name in ("mean", "max", "worst", "static", "binding", "policy_error")
    }
    data["accuracy"]["by_equation"] = accuracy.table["log10 mean"]
    return Output(sections, data)


def _steady_state(solution: eo.Solution) -> dict[str, Any] | None:
    future = future_of(solution)
    model = future.calendar.base if future else solved_model(solution).model
    return solution.steady_state() if model.is_steady else None


def _path(solution: eo.Solution, accuracy: Accuracy, folder: Path | None) -> Output:
    path = solution.simulate()
    data: dict[str, Any] = {"path": dict(path), "moments": None}
    if folder is not None:
        tables = {"path": path, "accuracy": accuracy}
        data["files"] = write_files(folder, solution, tables, {"path": path.plot})
    return Output([], data)


def _long_run(
    model: Any,
    result: eo.Solution | eo.Equilibrium,
    accuracy: Accuracy,
    seed: int,
    folder: Path | None,
) -> Output:
    solution = result.solution if isinstance(result, eo.Equilibrium) else result
    moments = solution.moments(seed=seed)
    errors = moments.standard_errors
    data = {
        "moments": {name: getattr(moments, name) for name in ("mean", "std", "autocorrelation")}
    }
    data["moments"]["standard_errors"] = {name: errors[name] for name in errors.columns}
    sections = [repr(moments)]
    asked = (own := requested(model)) and answer(solution, *own, moments, seed)
    if asked:
        data["stoch_simul"] = asked.data
        sections = [asked.note, repr(asked.moments)]
        sections += [response_in_brief(solution, each) for each in asked.responses.values()]
    files = {"files": write_folder(folder, result, accuracy, moments, asked)} if folder else {}
    return Output(sections, data | files)


def check(options: argparse.Namespace) -> Output:
    loaded = load_model(options)
    model = loaded.household if isinstance(loaded, eo.Economy) else loaded
    sections, data = _skipped(model)
    if path := access.own_path(model):
        given = path()
        verdict = (
            f"It asks for a path of {given.unsolved.length:,} periods, and only a solve can tell "
            "if there is one."
        )
        return _checked_in_part(model, compile_model(given.model).layout, verdict)
    with contextlib.suppress(eo.Error):  # It is met again below, and explained there.
        model = at_rest(model, new_context())[0]
    with working_on(model, Options()) as request:
        try:
            calibrated = at_steady_state(model, request.compiled, request.context)
            if request.compiled.declared.laws:
                return _checked_without_steady_state(model, request, "It has a law of motion.")
            first_order, domain = local_solution(request, calibrated)
        except (eo.SteadyStateError, eo.ModelError) as error:
            if isinstance(error, IndeterminateError) or not _may_need_none(request):
                is_small = len(request.compiled.layout.basis_columns) <= MOST_DIMENSIONS
                if is_small and isinstance(error, eo.SteadyStateError):
                    add_advice(error, f" {_SOLVE_ANYWAY}")
                raise
            reason = f"It has no first-order solution ({str(error).partition('. ')[0]})."
            return _checked_without_steady_state(model, request, reason)
    base = SolvedModel(calibrated, first_order, domain.region)
    layout, steady = base.layout, model.steady_state()
    in_basis = [layout.state_labels[column] for column in layout.basis_columns]
    spread = dict(zip(in_basis, base.region.deviations.tolist(), strict=True))
    constraints = [field.name for field in layout.constraints]
    sizes = ", ".join(f"{math.comb(len(in_basis) + d, d):,} at degree {d}" for d in (2, 3, 5))
    lines = [
        f'"{model.name}" has {len(layout.equations)} equations, {len(layout.intertemporal)} with '
        "expectations.",
        f"States: {listing(layout.inputs)}",
        f"Constraints: {listing(constraints)}",
        f"Expectations depend on {len(in_basis)} continuous states. Terms of a "
        f"polynomial: {sizes}.",
        f"The Blanchard-Kahn conditions hold; the largest stable root is {base.persistence:.4g}.",
    ]
    if levels := [layout.state_labels[each.column] for each in layout.levels_that_accumulate]:
        lines.append(f"Levels that only accumulate, and are taken out: {listing(levels)}")
    tables = [
        value_table(steady, "steady state", layout.long_names),
        value_table(spread, "first-order std (of the log, if positive)"),
    ]
    sections += [
        "\n".join(lines),
        *(repr(table) for table in tables if table.rows),
        "No problem found.",
    ]
    data |= {"model": model.name, "equations": layout.equations, "states": list(layout.inputs)}
    data |= {"constraints": constraints, "steady_state": steady, "first_order_std": spread}
    return Output(sections, data | {"largest_stable_root": base.persistence})


def _may_need_none(request: Request) -> bool:
    """Whether the model is plainly written for a method that needs no steady state."""
    compiled = request.compiled
    return bool(compiled.declared.laws or compiled.layout.constraints or request.has_state_bounds)


def _checked_without_steady_state(model: eo.Model, request: Request, reason: str) -> Output:
    verdict = (
        f"{reason} A solve will iterate backward, and only that can tell if it has a solution."
    )
    return _checked_in_part(model, request.compiled.layout, verdict)


def _checked_in_part(model: eo.Model, layout: Layout, verdict: str) -> Output:
    sections, data = _skipped(model)
    equations = [name for name in layout.equations if name[0] != "_"]
    constraints = [field.name for field in layout.constraints]
    lines = [
        f'"{model.name}" has {len(equations)} equations, '
        f"{len(layout.intertemporal)} with expectations.",
        f"States: {listing(layout.inputs)}",
        f"Constraints: {listing(constraints)}",
        verdict,
    ]
    data |= {"model": model.name, "equations": equations, "states": list(layout.inputs)}
    data |= {"constraints": constraints, "steady_state": None, "first_order_std": {}}
    return Output([*sections, "\n".join(lines)], data | {"largest_stable_root": None})


def replicate(options: argparse.Namespace) -> Output:
    from ..replication import run, tables

    if options.list:
        titles = {name: table.title for name, table in tables().items()}
        return Output(
            ["\n".join(f"{name:20} {title}" for name, title in titles.items())], {"tables": titles}
        )
    show = (lambda line: None) if options.json else (lambda line: print(line, flush=True))
    return Output([], {"tables": run(options.tables, full=options.full, show=show)})
