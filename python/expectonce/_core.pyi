from collections.abc import Callable, Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Integers = NDArray[np.int32]

instruction_sets: str
operations: list[str]
default_misfit_share: float

class Context:
    def __init__(
        self, threads: int, progress: Callable[[int, float], object] | None, /
    ) -> None: ...

class Quadrature:
    nodes: _Array
    weights: _Array
    def __init__(self, nodes: _Array, weights: _Array, /) -> None: ...

def product(a: _Array, b: _Array, /) -> _Array: ...
def whitening(covariance: _Array, /) -> _Array: ...
def gauss_hermite(shocks: int, nodes: int, /) -> Quadrature: ...
def monomial_rule(shocks: int, degree: int, /) -> Quadrature: ...
def even_rule(shocks: int, nodes: int, /) -> Quadrature: ...

class Basis:
    size: int
    columns: list[int]
    def values(self, states: _Array, b: _Array, functions: int, context: Context, /) -> _Array: ...
    def expect(
        self, root: _Array, rule: Quadrature | None, b: _Array, context: Context, /
    ) -> _Array: ...

class Polynomial(Basis):
    degree: int
    def __init__(
        self,
        family: int,
        powers: _Integers,
        columns: Sequence[int],
        exponential: Sequence[bool],
        centre: _Array,
        map: _Array,
        /,
    ) -> None: ...
    def design(self, states: _Array, /) -> _Array: ...
    def powers(self, closed: bool, /) -> _Integers: ...
    def coordinates(self) -> tuple[int, list[bool], _Array, _Array]: ...

def complete_powers(variables: int, degree: int, /) -> _Integers: ...

class Spline(Basis):
    knots: list[_Array]
    cubic: bool
    def __init__(self, columns: Sequence[int], knots: Sequence[_Array], cubic: bool, /) -> None: ...
    def points(self) -> _Array: ...

class Regression:
    def factor(self, design: _Array, context: Context, /) -> None: ...
    def solve(self, values: _Array, context: Context, /) -> _Array: ...

def cholesky_regression(penalty: float, /) -> Regression: ...
def qr_regression() -> Regression: ...
def svd_regression(condition: float, /) -> Regression: ...
def exponential_regression() -> Regression: ...
def python_regression(fit: Callable[[_Array, _Array], _Array], /) -> Regression: ...

class System:
    expectations: int
    has_kinks: bool
    has_nested_expectations: bool
    def __init__(
        self,
        nodes: _Integers,
        values: _Array,
        residuals: Sequence[int],
        scales: Sequence[int],
        reports: Sequence[int],
        endogenous: int,
        states: int,
        parameters: int,
        in_logs: Sequence[bool],
        /,
    ) -> None: ...

class Process:
    def __init__(
        self,
        mean: _Array,
        rho: _Array,
        root: _Array,
        values: _Array,
        transition: _Array,
        stationary: _Array,
        /,
    ) -> None: ...
    def centre(self) -> _Array: ...

def find_steady_state(
    system: System,
    parameters: _Array,
    exogenous: _Array,
    guess: _Array,
    free: Sequence[int],
    as_ratio: Sequence[bool],
    context: Context,
    /,
) -> tuple[_Array, _Array]: ...

class Decisions:
    states: _Array
    choices: _Array
    expectations: _Array
    def __init__(self, states: _Array, choices: _Array, expectations: _Array, /) -> None: ...

class Economy:
    state: _Array
    choice: _Array
    expectation: _Array
    def __init__(
        self, system: System, parameters: _Array, process: Process, choice: _Array, /
    ) -> None: ...
    def slopes(self) -> tuple[_Array, _Array, _Array, _Array, _Array, _Array]: ...
    def reports(self, at: Decisions, context: Context, /) -> _Array: ...
    def integrands(self, at: Decisions, context: Context, /) -> _Array: ...
    def residuals(self, at: Decisions, context: Context, /) -> _Array: ...
    def for_each_regime(self, points: _Array, /) -> _Array: ...

class LinearRule:
    choice: _Array
    expectation: _Array
    slope: _Array
    transition: _Array
    def __init__(
        self,
        choice: _Array,
        expectation: _Array,
        slope: _Array,
        transition: _Array,
        feedback: _Array,
        noise: _Array,
        /,
    ) -> None: ...

def find_linear_rule(
    economy: Economy, slope: _Array | None, context: Context, /
) -> LinearRule | None: ...

class Region:
    centre: _Array
    covariance: _Array
    def __init__(self, columns: Sequence[int], centre: _Array, covariance: _Array, /) -> None: ...

def ergodic_region(economy: Economy, rule: LinearRule, columns: Sequence[int], /) -> Region: ...
def hermite_basis(region: Region, degree: int, /) -> Polynomial: ...
def sample_region(
    economy: Economy, region: Region, count: int, width: float, seed: int, /
) -> _Array: ...

class Trust:
    centre: _Array
    whitening: _Array
    radius: float
    def __init__(self, centre: _Array, whitening: _Array, radius: float, /) -> None: ...

class Approximation:
    basis: Basis
    coefficients: _Array
    timing: int
    signs: _Array
    logarithmic: bool
    rule: Quadrature | None
    trust: Trust
    def __init__(
        self,
        basis: Basis,
        coefficients: _Array,
        timing: int,
        signs: _Array,
        logarithmic: bool,
        rule: Quadrature | None,
        trust: Trust,
        /,
    ) -> None: ...
    def values(self, economy: Economy, at: Decisions, context: Context, /) -> _Array: ...

class Integration:
    def __init__(self, precomputed: bool, rule: Quadrature | None, draws: _Array, /) -> None: ...

class Policy:
    regular: bool
    @overload
    def __init__(self, economy: Economy, rule: LinearRule, /) -> None: ...
    @overload
    def __init__(
        self,
        economy: Economy,
        forecast: Approximation | None,
        response: _Array,
        slope: _Array,
        table: Approximation | None,
        /,
    ) -> None: ...
    def __call__(self, states: _Array, tolerance: float, context: Context, /) -> Decisions: ...
    def refine(self, at: Decisions, tolerance: float, context: Context, /) -> Decisions: ...
    def simulate(
        self,
        initial: _Array,
        innovations: _Array,
        uniforms: _Array,
        tolerance: float,
        context: Context,
        /,
    ) -> Decisions: ...
    def integrate(
        self,
        economy: Economy,
        at: Decisions,
        rule: Quadrature,
        tolerance: float,
        context: Context,
        /,
    ) -> _Array: ...

class IterationOptions:
    def __init__(
        self,
        tolerance: float,
        max_iterations: int,
        damping: float,
        acceleration: int,
        memory: int,
        patience: int,
        /,
    ) -> None: ...

class Problem:
    stretches: int
    lower: _Array
    upper: _Array
    watch_coefficients: bool
    def __init__(
        self,
        economy: Economy,
        rule: LinearRule,
        basis: Basis,
        start: Decisions,
        integration: Integration,
        regression: Regression | None,
        iteration: IterationOptions,
        /,
    ) -> None: ...

class Result:
    status: int
    history: list[float]
    forecast: Approximation
    at_points: Decisions
    misfit: float

def default_points(terms: int, /) -> int: ...
def default_width(dimensions: int, /) -> float: ...
def solve_by_engine(
    problem: Problem,
    precondition: bool,
    logarithmic: bool,
    misfit_share: float,
    trust: Trust,
    context: Context,
    /,
) -> Result: ...
def solve_value_function(
    problem: Problem, timing: int, discount: float, values: _Array, context: Context, /
) -> Result: ...
def evaluate_policy(
    problem: Problem, rewards: _Array, discount: float, context: Context, /
) -> Result: ...
def solve_euler(
    problem: Problem,
    ruled: Economy,
    values: _Array,
    expectations: int,
    update: int,
    pace: float,
    context: Context,
    /,
) -> Result: ...
def solve_household(
    problem: Problem, inverse: Economy, precondition: bool, context: Context, /
) -> Result: ...
def stationary_histogram(
    knots: _Array, savings: _Array, transition: _Array, context: Context, /
) -> _Array: ...
