"""The table of the papers' methods: all that is particular to each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...approximation.domain import Domain
from ...compiler.forms import integrand_form, state_form, value_form
from ..candidate import Candidate
from . import euler, settings, value
from .settings import Settings
from .setup import Setup

Iteration = Callable[[Setup], Candidate]
# The arguments of `Compiled.form` for the equations that a method needs.
_VALUE, _INTEGRAND, _STATE = (value_form,), (integrand_form,), (state_form, False)


@dataclass(frozen=True)
class Method:
    form: tuple[Any, ...]
    iterate: Iteration
    settings: Callable[[Domain, int | None], Settings]  # for a domain and a degree
    # Whether it can fail on a model that has its form, and where another of that form does not.
    needs_more_than_its_form: bool = False
    simulates_again: bool = True  # at each iteration, if its grid is a path
    # Whether it keeps its paper's basis, with the tolerance on that basis's unscaled coefficients.
    keeps_its_basis: bool = False
    warm_up: Iteration | None = None  # finds the first degree, which then starts the one wanted


PUBLISHED = {
    "vfi": Method(_VALUE, value.solve_by_bellman, settings.undamped),
    "egm": Method(
        _VALUE,
        value.solve_by_endogenous_grid,
        settings.undamped,
        needs_more_than_its_form=True,
        simulates_again=False,
    ),
    "ecm": Method(
        _VALUE, value.solve_by_envelope, settings.undamped, needs_more_than_its_form=True
    ),
    "euler-q": Method(_INTEGRAND, euler.solve_by_integrand, settings.undamped),
    "euler-qk": Method(
        _STATE, partial(euler.solve_by_state, fits_integrands=True), settings.precomputed_rule
    ),
    "euler-k": Method(
        _STATE, partial(euler.solve_by_state, solves_equations=True), settings.rule_by_quadrature
    ),
    "gssa": Method(_STATE, euler.solve_by_state, settings.gssa),
    "pea": Method(
        _STATE,
        partial(euler.solve_by_state, exponential=True),
        settings.pea,
        keeps_its_basis=True,
        warm_up=partial(euler.solve_by_state, exponential=True, moving_bounds=True),
    ),
    "value-simulation": Method(
        _VALUE, value.solve_by_bounded_bellman, settings.value_simulation, keeps_its_basis=True
    ),
}
