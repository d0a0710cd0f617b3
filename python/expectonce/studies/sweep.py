"""Solving one model at many sets of parameters."""

from __future__ import annotations

import contextlib
import inspect
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import AccuracyWarning, Error, ModelError, unknown, warn
from .._machine import default_threads, limited_threads
from .._solve import solve, solve_quietly
from ..compiler.compiled import compile_model
from ..model.expression import is_function
from ..model.model import Model
from ..results.solution import Solution, summary_of
from ..solvers.options import Options
from ..storage.archive import FileError
from .checkpoint import Checkpoint, PointFile

_RUN = 8  # the most neighbours that one task solves in turn


@dataclass(frozen=True)
class Record:
    """One point of a sweep. ``error`` is the exception if it failed, and ``value`` is then None."""

    parameters: dict[str, Any]
    value: Any = None
    error: Exception | None = None
    warning: str | None = None  # why the solution may be less accurate than was asked


Point = tuple[dict[str, Any], PointFile | None]
PointResult = tuple[Any, Exception | None, str | None]  # the last three fields of a Record


def sweep(
    model: Model,
    parameter_sets: Iterable[Mapping[str, Any]],
    measure: Callable[[Solution], Any],
    executor: Any = None,
    *,
    checkpoint: str | os.PathLike[str] | None = None,
    adopt: bool = False,
    **options: Any,
) -> list[Record]:
    """Solve ``model`` at each set of parameters, and apply ``measure`` to each solution.

    Returns one record for each set, in order. A point that fails is recorded and the rest go on.

    Args:
        model: The model.
        parameter_sets: Dicts for `Model.with_parameters`.
        measure: A function of a `Solution`.
        executor: Any `concurrent.futures.Executor`, or a Dask client. By default, threads on the
            local cores. Each solve uses one thread unless ``threads`` says otherwise.
        checkpoint: A folder in which each finished point is kept. The same call then resumes.
            It holds pickles, so use only a folder that you trust.
        adopt: Also take finished points that cannot be shown to be this study's: those that
            version 0.1.0 wrote, and those of a measure whose source or inputs cannot be seen.
        **options: For `solve`.
    """
    records = sweep_quietly(model, parameter_sets, measure, executor, options, checkpoint, adopt)
    if doubtful := [record for record in records if record.warning]:
        warn(
            f"{len(doubtful)} of {len(records)} points have a .warning, such as "
            f"{doubtful[0].parameters}: {doubtful[0].warning}",
            AccuracyWarning,
        )
    return records


def sweep_quietly(
    model: Model,
    parameter_sets: Iterable[Mapping[str, Any]],
    measure: Callable[[Solution], Any],
    executor: Any,
    options: Mapping[str, Any],
    checkpoint: str | os.PathLike[str] | None = None,
    adopt: bool = False,
) -> list[Record]:
    settings = options_of({"threads": 1, "progress": False, **options})
    sets = _checked(model, parameter_sets, measure)
    folder = None if checkpoint is None else Checkpoint(checkpoint, model, measure, options)
    points: list[Point] = [(each, folder.point(each) if folder else None) for each in sets]
    results = folder.finished(points, adopt=adopt) if folder else {}
    order = [i for i in _neighbourly_order(model, sets) if i not in results]
    length = int(np.clip(len(sets) // 8, 1, _RUN))
    runs = [order[start : start + length] for start in range(0, len(order), length)]

    with contextlib.ExitStack() as stack:
        stop = None
        if executor is None:
            executor, stop = (
                stack.enter_context(ThreadPoolExecutor(default_threads())),
                threading.Event(),
            )
            stack.callback(stop.set)
        elif hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        if not hasattr(executor, "submit"):
            raise ModelError(
                f"executor is {executor!r:.60}; give a concurrent.futures executor or a "
                "Dask client."
            )
        results |= _gather(
            executor, partial(_solve_run, model, measure, settings, stop), points, runs
        )

    return [Record(each, *results[i]) for i, each in enumerate(sets)]


def options_of(given: Mapping[str, Any]) -> Options:
    known = [name for name in inspect.signature(solve).parameters if name != "model"]
    for name in given:
        if name not in known:
            raise unknown("option", name, known)
    return Options(**given)


def _checked(model: Model, parameter_sets: Any, measure: Any) -> list[dict[str, Any]]:
    if not isinstance(model, Model) or not is_function(measure):
        raise ModelError(
            "sweep takes a model, a list of dicts of parameters, and a function of a solution."
        )
    compile_model(model)
    sets: list[Any] = list(parameter_sets) if isinstance(parameter_sets, Iterable) else [None]
    if not all(isinstance(each, Mapping) for each in sets):
        raise ModelError(
            'parameter_sets must be a list of dicts, such as [{"gamma": 1}, {"gamma": 2}].'
        )
    return [dict(each) for each in sets]


def _neighbourly_order(model: Model, sets: list[dict[str, Any]]) -> list[int]:
    """An order in which each set is close to the one before, so that it can start from it."""
    defaults = model.parameter_values
    names = [name for name in defaults if any(name in each for each in sets)]
    try:
        table = np.array(
            [[np.mean(each.get(name, defaults[name])) for name in names] for each in sets],
            dtype=float,
        )
    except (TypeError, ValueError):
        return list(range(len(sets)))
    if not table.size:
        return list(range(len(sets)))
    table = np.nan_to_num(table, nan=0, posinf=0, neginf=0)
    table = table / np.ptp(table, axis=0).clip(1e-100)
    if len(sets) > 3000:
        return [int(i) for i in np.lexsort(table.T)]
    order, visited = [0], np.zeros(len(sets))
    for _ in range(len(sets) - 1):
        visited[order[-1]] = np.inf
        order.append(int((np.abs(table - table[order[-1]]).sum(1) + visited).argmin()))
    return order


def _gather(
    executor: Executor,
    task: Callable[[list[Point]], list[PointResult]],
    points: list[Point],
    runs: list[list[int]],
) -> dict[int, PointResult]:
    results: dict[int, PointResult] = {}
    pending: dict[Future[list[PointResult]], list[int]] = {}

    def submit(run: list[int]) -> None:
        try:
            pending[executor.submit(task, [points[i] for i in run])] = run
        except Exception as error:  # The executor is broken or closed.
            results.update(dict.fromkeys(run, (None, error, None)))

    try:
        for run in runs:
            submit(run)
        while pending:
            for future in wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done:
                run = pending.pop(future)
                try:
                    results.update(zip(run, future.result(), strict=True))
                except FileError:
                    raise
                except Exception as error:
                    # A worker was lost. Its points get another chance, each alone.
                    results.update(dict.fromkeys(run, (None, error, None)))
                    for index in run if len(run) > 1 else ():
                        submit([index])
                    continue
                for index in run:
                    _keep(points[index][1], results[index], replace=False)
    finally:
        for future in pending:
            future.cancel()
    return results


class _Stopped(BaseException):
    """The sweep was interrupted, so a local solve gives up."""


def _solve_run(
    model: Model,
    measure: Callable[[Solution], Any],
    options: Options,
    stop: threading.Event | None,
    points: list[Point],
) -> list[PointResult]:
    def watch(*_: object) -> None:
        if stop is not None and stop.is_set():
            raise _Stopped

    results: list[PointResult] = []
    options = replace(options, progress=options.progress or watch)
    with limited_threads(options.threads or 1):
        for parameters, file in points:
            watch()
            try:
                solution = _solve_near(model.with_parameters(**parameters), options)
                options = replace(options, initial=solution)
                results.append(
                    (measure(solution), None, " ".join(summary_of(solution).warnings) or None)
                )
            except Exception as error:
                results.append((None, _portable(error), None))
            _keep(file, results[-1], replace=True)
    return results


def _solve_near(model: Model, options: Options) -> Solution:
    """A neighbour's solution is only a hint: a failure from it is tried again without."""
    try:
        return solve_quietly(model, options)
    except Error:
        if options.initial is None:
            raise
        return solve_quietly(model, replace(options, initial=None))


def _keep(file: PointFile | None, result: PointResult, *, replace: bool) -> None:
    """A failure of the model is final; one of the measure or the machine is worth another try."""
    if file and (result[1] is None or isinstance(result[1], Error)):
        file.write(result, replace=replace)


def _portable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error.with_traceback(None)
