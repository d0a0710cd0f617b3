"""A solution along a calendar as plain data (docs/file-format.md). See `content` for the rules."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._report import Summary
from ..approximation.region import Region
from ..futures.calendar import Calendar
from ..futures.foresight import Ends, Foresight
from ..futures.future import Future
from ..futures.rules import Rules
from ..futures.schedule import MOST_PERIODS
from . import content as parts
from .archive import Content
from .checks import check_model, check_region, require, require_numbers, require_rows
from .content import Keys

_CALENDAR = Keys(
    parameters="parameters",
    means="means",
    horizon="horizon",
    discounts="discounts",
    schedule="schedule",
)
_EITHER = Keys(start="start", quantities_need_expectations="reports_need_expectations")
_RULES = Keys(starts="starts", settled="settled", last_repeats="last_repeats")
_FORESIGHT = Keys(
    lead="lead",
    tail="tail",
    response="response",
    surprises="surprises",
    shown="shown",
    choices="choices",
)
_ENDS = Keys(periods="periods", states="states", choices="choices")


def dated_content(future: Future, summary: Summary, period: int | None) -> Content:
    content = parts.summary_content(summary) | _EITHER.write(future)
    content |= {"period": period, "calendar": _calendar_content(future.calendar)}
    if isinstance(future, Foresight):
        ends = future.ends and _ENDS.write(future.ends)
        return content | {"path": _FORESIGHT.write(future) | {"ends": ends}}
    assert isinstance(future, Rules)
    rules = _RULES.write(future) | {
        "forecasts": [parts.approximation_content(each) for each in future.forecasts],
        "tables": [parts.approximation_content(each) for each in future.first_guesses],
        "regions": [parts.REGION.write(each) for each in future.regions],
        "final": future.final and parts.solved_content(future.final),
    }
    return content | {"rules": rules}


def read_dated(content: Content) -> tuple[Future, Summary, int | None]:
    calendar = _read_calendar(content["calendar"])
    future = (_read_path if "path" in content else _read_rules)(calendar, content)
    require_rows(calendar.base, future.start[None])
    period = None if content["period"] is None else calendar.checked(content["period"])
    return future, parts.read_summary(content), period


def _calendar_content(calendar: Calendar) -> Content:
    distinct = {id(each): each for each in calendar.draws}
    numbers = {key: number for number, key in enumerate(distinct)}
    return _CALENDAR.write(calendar) | {
        "model": parts.model_content(calendar.base),
        "shocks": [parts.shocks_content(each) for each in distinct.values()],
        "draws": [numbers[id(each)] for each in calendar.draws],
    }


def _read_calendar(content: Content) -> Calendar:
    base, shocks = (
        parts.read_model(content["model"]),
        list(map(parts.read_shocks, content["shocks"])),
    )
    calendar = Calendar(
        base, draws=[shocks[i] for i in content["draws"]], **_CALENDAR.read(content)
    )
    for each in (base.shocks, *shocks):
        check_model(base, each)
    discounts = [] if calendar.discounts is None else [calendar.discounts]
    tables = [calendar.parameters, calendar.means, *discounts, *calendar.schedule.values()]
    require_numbers(tables)
    require(
        all(len(table) and np.isfinite(table).all() for table in tables)
        and all(each.ndim == 1 for each in discounts)
        and len(calendar.means) >= len(calendar.draws)
        and (calendar.horizon is None or _is_count(calendar.horizon)),
        "the calendar is not sound",
    )
    calendar.core.model(0)
    return calendar


def _is_count(value: object) -> bool:
    return type(value) is int and 0 < value <= 2 * MOST_PERIODS


def _read_path(calendar: Calendar, content: Content) -> Foresight:
    own = content["path"]
    ends = None if own["ends"] is None else Ends(**_ENDS.read(own["ends"]))
    future = Foresight(
        calendar, **_EITHER.read(content), **_FORESIGHT.read(own), ends=ends, is_solved=True
    )
    counts = [future.lead, future.tail, future.shown or 1, ends.periods if ends else 1]
    surprises, base = future.surprises, calendar.base
    require(
        all(map(_is_count, counts))
        and future.choices is not None
        and future.response.shape in ((0, 0), (len(base.reference), base.program.states))
        and not (calendar.horizon and (ends or surprises is not None))
        and (surprises is None or surprises.shape[1:] == calendar.means.shape[1:]),
        "the path does not match the equations",
    )
    require(future.path.converged, "the path does not solve the equations")
    return future


def _read_rules(calendar: Calendar, content: Content) -> Rules:
    own = content["rules"]
    rules = Rules(
        calendar,
        forecasts=[parts.read_approximation(each) for each in own["forecasts"]],
        first_guesses=[parts.read_approximation(each) for each in own["tables"]],
        regions=[Region(**parts.REGION.read(each)) for each in own["regions"]],
        final=None if own["final"] is None else parts.read_solved(own["final"]),
        **_EITHER.read(content),
        **_RULES.read(own),
    )
    count, is_ending = len(rules.forecasts), rules.final is None
    require(
        count == len(rules.regions) == (calendar.horizon or count)
        and is_ending == (calendar.horizon is not None)
        and _is_count(rules.settled)
        and all(region.columns == calendar.base.layout.basis_columns for region in rules.regions),
        "the rules do not match the calendar",
    )
    require_rows(calendar.base, rules.starts)
    for region in rules.regions:
        check_region(region)
        _ = region.frame  # It checks the covariance.
    rules.cohort(1, 1, 0, _core.Context(threads=1))
    return rules
