"""Solving a model under a schedule, or up to a horizon."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from . import _core
from ._errors import ConvergenceError, Error, ModelError, SteadyStateError, add_advice, listing
from ._report import Summary
from ._settling import stationary_solution
from .compiler.calibrated import CalibratedModel
from .compiler.compiled import compile_model
from .compiler.dated import doubts_about_dates
from .compiler.trends import without_trends
from .futures.foresight import Foresight
from .futures.future import Future
from .futures.schedule import Timetable, checked_schedule
from .model import access
from .model.expression import describe
from .model.model import Model
from .results.dated import DatedSolution, long_run_of
from .results.solution import Solution, solved_model, summary_of
from .solvers.dated.given import GivenPath, across_poles, nears_zero
from .solvers.dated.journey import Journey
from .solvers.dated.outset import Outset, foresight, near_guesses, solve_path
from .solvers.dated.search import best_rules, require_suitable
from .solvers.local.first_order import IndeterminateError, UnitRootError, find_first_order
from .solvers.local.guesses import at_guess
from .solvers.local.steady_state import at_rest, at_steady_state
from .solvers.options import Options
from .solvers.request import Request, require_model, working_on

_TRENDS_COMPARED = 5  # periods


def dated_solution(model: Model, options: Options, began: float) -> Solution:
    require_model(model)
    compile_model(model)
    require_suitable(options)
    schedule = checked_schedule(
        model, {} if options.schedule is None else options.schedule, options.horizon
    )
    timetable = Timetable.of(model, schedule, options.horizon)
    options = replace(options, schedule=None, horizon=None, initial=long_run_of(options.initial))
    if timetable.is_constant and not timetable.horizon:
        return stationary_solution(model, options, began)[0]
    return _Solve(timetable, options, began).solution()


def given_path(
    model: Model, options: Options, began: float, path: Callable[..., GivenPath]
) -> Solution:
    """That which a model's file asks for. Divisors are first held positive."""

    def solved(given: GivenPath) -> tuple[Foresight, Summary]:
        with working_on(given.model, options, began) as request:
            return _by_foresight(request, given.unsolved)

    held = path()
    try:
        found = solved(held)
    except ConvergenceError as error:
        if not (other := across_poles(held, path(crosses_poles=True), solved, has_rival=False)):
            add_advice(error, held.hint)
            raise
        found = other
    else:
        if nears_zero(found[0]):
            found = across_poles(held, path(crosses_poles=True), solved, has_rival=True) or found
    summary = replace(found[1], name=model.name, seconds=time.perf_counter() - began)
    return DatedSolution(found[0], summary, _when_asked(held.model, options))


def _when_asked(model: Model, options: Options) -> Callable[[], Solution]:
    options = replace(options, progress=False, initial=None)
    return cache(lambda: stationary_solution(model, options, time.perf_counter())[0])


class _Solve:
    def __init__(self, timetable: Timetable, options: Options, began: float) -> None:
        self.timetable, self.options, self.began = timetable, options, began
        self.last = timetable.in_period(timetable.model, timetable.periods)

    def solution(self) -> Solution:
        timetable = self.timetable
        is_random = any(each.random for each in timetable.draws)
        found = None if is_random or compile_model(self.last).program.laws else self._without_risk()
        future, summary, final = found or self._under_risk()
        doubts = doubts_about_dates(access.declarations(timetable.model))
        doubts += ["the schedule or the horizon takes the place of the file's own path."] * bool(
            access.own_path(timetable.own)
        )
        summary = replace(
            summary,
            parameters=timetable.own.parameter_values,
            seconds=time.perf_counter() - self.began,
            warnings=doubts + summary.warnings,
        )
        return DatedSolution(future, summary, final)

    def _without_risk(self) -> tuple[Future, Summary, Callable[[], Solution] | None] | None:
        """None if the final economy has no steady state to end at, but may have a solution."""
        timetable, model, first_order = self.timetable, self.last, None
        with working_on(model, self.options) as request:
            context = request.context
            if timetable.horizon:
                base = self._last_period(request)
            else:
                try:
                    model, base = at_rest(model, context)
                    if not base.is_on_a_kink:
                        first_order = find_first_order(compile_model(model), base.core, context)
                except IndeterminateError as error:
                    raise self._in_final_economy(error) from None
                except (SteadyStateError, ModelError):
                    return None
                _ = request.discount
            request = replace(request, model=model, compiled=compile_model(model))
            outset = self._outset(model, None, context)
            calendar = timetable.calendar(model, base)
            unsolved = foresight(request.compiled, calendar, outset.start, first_order)
            future, summary = _by_foresight(request, unsolved)
        return future, summary, None if timetable.horizon else _when_asked(self.last, self.options)

    def _last_period(self, request: Request) -> CalibratedModel:
        compiled = request.compiled
        if compiled.needs_steady_state:
            base = at_steady_state(request.model, compiled, request.context)
        else:
            base = request.guesses.start
        return replace(base, layout=compiled.layout_without_steady_state, is_steady=False)

    def _under_risk(self) -> tuple[Future, Summary, Callable[[], Solution] | None]:
        timetable, model, options, final = self.timetable, self.last, self.options, None
        if not timetable.horizon:
            try:
                final, model = stationary_solution(model, options, self.began)
            except Error as error:
                raise self._in_final_economy(error) from None
        solved, before = (solved_model(final), summary_of(final)) if final else (None, None)
        with working_on(model, options, self.began) as request:
            request.log.entries += (
                [e._replace(chosen=False) for e in before.attempts] if before else []
            )
            outset = self._outset(model, final, request.context)
            calendar = timetable.calendar(
                model, solved.model if solved else self._last_period(request)
            )
            best, warnings = best_rules(Journey(request, calendar, outset, solved))
        warnings += [f"in the final economy, {each}" for each in before.warnings] if before else []
        history = before.history if before else []
        summary = _summary(request, best.description, best.entry, history, best.error, warnings)
        return best.rules, replace(summary, degree=best.degree), (lambda: final) if final else None

    def _in_final_economy(self, error: Error) -> Error:
        paths = self.timetable.paths
        values = [
            f"{n}={float(paths[n][-1]):g}" for n in self.timetable.given if paths[n].ndim == 1
        ]
        has_some = isinstance(error, IndeterminateError | UnitRootError)
        verdict = "cannot be solved" if has_some else "has no solution"
        cause = f"the final economy ({', '.join(values[:6])}) {verdict}".replace(" ()", "")
        error.args = (f"{cause}, and each last value of a schedule holds for ever: {error}",)
        return error

    def _outset(self, model: Model, final: Solution | None, context: _core.Context) -> Outset:
        """``model`` is the final economy as it was solved."""
        own = self.timetable.in_period(model, -1)
        compiled = compile_model(own)
        self._require_same_trends(model)
        guesses = at_guess(own, compiled)
        if self.timetable.horizon:
            return Outset(near_guesses(own, context), guesses, is_at_guesses=True)
        if final is None or solved_model(final).model.home is None:
            with contextlib.suppress(SteadyStateError):
                return Outset(at_steady_state(own, compiled, context), guesses)
        if final is not None:
            with contextlib.suppress(Error):
                options = replace(self.options, initial=final, progress=False)
                found, same = stationary_solution(own, options, self.began)
                return Outset(guesses, guesses, solved_model(found) if same is own else None)
        return Outset(guesses, guesses)

    def _require_same_trends(self, model: Model) -> None:
        declared, timetable = access.declarations(model), self.timetable
        if not declared.trends:
            return
        anchors = [declared.variables[trend.anchor[0]].guess for trend in declared.trends]
        nodes = [n for guess in anchors if guess is not None for n in access.nodes(guess)]
        is_same = not declared.graph.reads(nodes, timetable.paths)
        for period in np.unique(
            np.linspace(0, timetable.periods - 1, _TRENDS_COMPARED).astype(int)
        ):
            other = without_trends(timetable.in_period(timetable.model, int(period)))
            weights = [
                [w for trend in access.declarations(each).trends for _, w in trend.weights]
                for each in (model, other or timetable.model)
            ]
            is_same &= len(weights[0]) == len(weights[1]) and np.allclose(
                weights[0], weights[1], atol=1e-9
            )
        if not is_same:
            raise ModelError(
                "the schedule changes how the variables grow with "
                f"{listing(t.anchor[0] for t in declared.trends)}, or its guess, so no one trend "
                "can be taken out. Divide by the trend yourself."
            )


def _by_foresight(request: Request, unsolved: Foresight) -> tuple[Foresight, Summary]:
    future, (path, _) = solve_path(request, unsolved)
    if future.surprises is not None:
        future.cohort(future.length, 1, 0, request.context)  # It raises if there is no such path.
        request.log.amend(len(request.log.entries) - 1)
    compiled, warnings = request.compiled, []
    labels = {i: describe(compiled.graph, compiled.choices[i]) for _, i in path.undetermined}
    if periods := [period for period, i in path.undetermined if labels[i][0] != "_"]:
        names = [name for name in labels.values() if name[0] != "_"]
        warnings.append(
            f"no equation determines {listing(names)} in periods {min(periods)} to {max(periods)}, "
            "so the first guess stands there; other values solve the equations as well."
        )
    entry = len(request.log.entries) - 1
    error, basis = request.log.entries[entry].error, "the whole path at once, without risk"
    return future, _summary(request, basis, entry, path.history, error, warnings)


def _summary(
    request: Request,
    basis: str,
    chosen: int,
    history: list[float],
    error: float | None,
    warnings: list[str],
) -> Summary:
    attempts, options = list(request.log.entries), request.options
    attempts[chosen] = attempts[chosen]._replace(chosen=True)
    return Summary(
        name=request.model.name,
        method=options.method,
        basis=basis,
        degree=None,
        history=history,
        parameters=request.model.parameter_values,
        error=error,
        warnings=warnings,
        attempts=tuple(attempts),
        accuracy=None if options.has_usual_accuracy else float(options.accuracy),
    )
