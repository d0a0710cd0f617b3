import enum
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
        self, *, threads: int, progress: Callable[[int, float], object] | None = None
    ) -> None: ...
    @property
    def work(self) -> float: ...
    @property
    def largest_work(self) -> float: ...
    def limit_work(self, limit: float, *, per_largest: float) -> None: ...

class OutOfWork(Exception): ...

# Integration, regression and bases.

def product(a: _Array, b: _Array) -> _Array: ...
def root_moduli(a: _Array) -> _Array: ...
def solve_linear(a: _Array, b: _Array) -> _Array: ...
def whitening(covariance: _Array) -> _Array: ...

class Quadrature:
    nodes: _Array
    weights: _Array
    def __init__(self, nodes: _Array, weights: _Array) -> None: ...

def gauss_hermite(shocks: int, nodes: int) -> Quadrature: ...
def monomial_rule(shocks: int, degree: int) -> Quadrature: ...
def even_rule(shocks: int, nodes: int) -> Quadrature: ...

class Regression:
    def factor(self, design: _Array, context: Context) -> None: ...
    def solve(self, values: _Array, context: Context) -> _Array: ...

def cholesky_regression(penalty: float) -> Regression: ...
def qr_regression() -> Regression: ...
def svd_regression(condition: float) -> Regression: ...
def exponential_regression() -> Regression: ...
def python_regression(fit: Callable[[_Array, _Array], _Array]) -> Regression: ...

class Basis:
    size: int
    closed_size: int
    columns: list[int]
    interpolates: bool
    def values(
        self, states: _Array, coefficients: _Array, functions: int, context: Context
    ) -> _Array: ...
    def expected_coefficients(
        self, coefficients: _Array, root: _Array, rule: Quadrature | None, context: Context
    ) -> _Array: ...

class Family(enum.Enum):
    ORDINARY = ...
    CHEBYSHEV = ...
    HERMITE = ...
    LEGENDRE = ...

class Coordinates:
    exponential: list[bool]
    centre: _Array
    map: _Array

class Polynomial(Basis):
    family: Family
    degree: int
    coordinates: Coordinates
    def __init__(
        self,
        family: Family,
        powers: _Integers,
        *,
        columns: Sequence[int],
        exponential: Sequence[bool],
        centre: _Array,
        map: _Array,
    ) -> None: ...
    def design(self, states: _Array) -> _Array: ...
    def powers(self) -> _Integers: ...

def complete_powers(variables: int, degree: int) -> _Integers: ...

class Spline(Basis):
    knots: list[_Array]
    cubic: bool
    def __init__(self, columns: Sequence[int], knots: Sequence[_Array], *, cubic: bool) -> None: ...
    def points(self) -> _Array: ...

class SparseGrid(Basis):
    centre: _Array
    map: _Array
    nodes: _Integers
    def __init__(
        self, columns: Sequence[int], *, centre: _Array, map: _Array, nodes: _Integers
    ) -> None: ...
    def points(self) -> _Array: ...
    def magnitudes(self, states: _Array) -> _Array: ...
    def surpluses(self, values: _Array) -> _Array: ...

class Region:
    centre: _Array
    covariance: _Array
    units: _Array
    def __init__(
        self, columns: Sequence[int], centre: _Array, covariance: _Array, units: _Array = ...
    ) -> None: ...

class Frame:
    map: _Array
    loading: _Array

least_deviation: float

def frame_of(region: Region) -> Frame: ...
def distances(region: Region, frame: Frame, states: _Array) -> _Array: ...
def graded_basis(region: Region, turn: _Array, widths: Sequence[int]) -> Polynomial: ...
def gradient_moments(basis: Polynomial, coefficients: _Array) -> list[_Array]: ...
def hermite_basis(region: Region, degree: int) -> Polynomial: ...
def sample_region(
    region: Region, reference: _Array, *, count: int, width: float, seed: int
) -> _Array: ...

# Models, and what is known of them locally.

class System:
    expectations: int
    outcomes: int
    has_kinks: bool
    has_nested_expectations: bool
    def __init__(
        self,
        *,
        nodes: _Integers,
        values: _Array,
        residuals: Sequence[int],
        scales: Sequence[int],
        quantities: Sequence[int],
        endogenous: int,
        states: int,
        parameters: int,
        in_logs: Sequence[bool],
        laws: Sequence[Sequence[int]],
        limits: Sequence[Sequence[int]],
        branches: Sequence[Sequence[int]],
    ) -> None: ...

class Chart:
    def __init__(
        self,
        *,
        nodes: _Integers,
        values: _Array,
        outputs: Sequence[int],
        states: int,
    ) -> None: ...
    def __call__(self, rows: _Array) -> _Array: ...

class Shocks:
    def __init__(
        self,
        *,
        mean: _Array,
        rho: _Array,
        root: _Array,
        values: _Array,
        transition: _Array,
        stationary: _Array,
    ) -> None: ...
    def centre(self) -> _Array: ...

class Decisions:
    states: _Array
    choices: _Array
    expectations: _Array
    def __init__(self, states: _Array, choices: _Array, expectations: _Array = ...) -> None: ...
    def take(self, rows: NDArray[np.int_]) -> Decisions: ...

class Slopes:
    state: _Array
    choice: _Array
    expectation: _Array

class CalibratedModel:
    state: _Array
    choice: _Array
    expectation: _Array
    scales: _Array
    sizes: _Array
    floors: _Array
    residual_slopes: Slopes
    integrand_slopes: Slopes
    def __init__(
        self, system: System, parameters: _Array, shocks: Shocks, reference: _Array
    ) -> None: ...
    def quantities(self, at: Decisions, context: Context) -> _Array: ...
    def integrands(self, at: Decisions, context: Context) -> _Array: ...
    def limits(self, at: Decisions, context: Context) -> _Array: ...
    def residuals(self, at: Decisions, context: Context) -> _Array: ...
    def residuals_and_scales(self, at: Decisions, context: Context) -> _Array: ...
    def for_each_regime(self, points: _Array) -> _Array: ...

def find_steady_state(
    system: System,
    *,
    parameters: _Array,
    exogenous: _Array,
    guess: _Array,
    free: Sequence[int],
    as_ratio: Sequence[bool],
    bounds: _Array,
    least_sizes: _Array = ...,
    context: Context,
) -> tuple[_Array, _Array]: ...

class FirstOrder:
    choice: _Array
    expectation: _Array
    slope: _Array
    transition: _Array
    def __init__(
        self, *, choice: _Array, expectation: _Array, slope: _Array, transition: _Array
    ) -> None: ...

def find_first_order(
    model: CalibratedModel, *, slope: _Array | None, context: Context
) -> FirstOrder | None: ...
def ergodic_region(
    model: CalibratedModel,
    first_order: FirstOrder,
    columns: Sequence[int],
    most_growth: float = ...,
) -> Region: ...
def integrand_response(model: CalibratedModel, first_order: FirstOrder) -> _Array: ...

class SecondOrder:
    choice: _Array
    integrand: _Array
    choice_shift: _Array

class Occupied:
    region: Region
    margin: _Array

def find_second_order(
    model: CalibratedModel, first_order: FirstOrder, context: Context
) -> SecondOrder | None: ...
def predicted_shift(
    model: CalibratedModel, first_order: FirstOrder, region: Region, at: Decisions
) -> _Array: ...
def to_second_order(
    model: CalibratedModel, second_order: SecondOrder, linear: Decisions, context: Context
) -> Decisions: ...
def occupied_region(
    model: CalibratedModel,
    first_order: FirstOrder,
    second_order: SecondOrder | None,
    columns: Sequence[int],
    context: Context,
) -> Occupied: ...

# Forecasts and policies.

class Timing(enum.Enum):
    TODAY = ...
    EXPECTED_SHOCKS = ...
    NEXT = ...

class Trust:
    centre: _Array
    whitening: _Array
    radius: float
    @overload
    def __init__(self) -> None: ...
    @overload
    def __init__(self, *, centre: _Array, whitening: _Array, radius: float) -> None: ...

class Approximation:
    basis: Basis
    coefficients: _Array
    timing: Timing
    signs: _Array
    logarithmic: bool
    rule: Quadrature | None
    trust: Trust
    def __init__(
        self,
        basis: Basis,
        coefficients: _Array,
        *,
        timing: Timing,
        signs: _Array,
        logarithmic: bool = False,
        rule: Quadrature | None = None,
        trust: Trust = ...,
        chart: Chart | None = None,
    ) -> None: ...
    def values(self, model: CalibratedModel, at: Decisions, context: Context) -> _Array: ...

class Integration:
    def __init__(
        self, *, precomputed: bool, rule: Quadrature | None = None, draws: _Array = ...
    ) -> None: ...

class Guide:
    response: _Array
    slope: _Array
    @overload
    def __init__(self, *, response: _Array, slope: _Array) -> None: ...
    @overload
    def __init__(self, first_order: FirstOrder) -> None: ...

class Policy:
    regular: bool
    training_size: int
    @overload
    def __init__(self, model: CalibratedModel, *, first_order: FirstOrder) -> None: ...
    @overload
    def __init__(
        self,
        model: CalibratedModel,
        guide: Guide,
        *,
        forecast: Approximation | None = None,
        first_guess: Approximation | None = None,
    ) -> None: ...
    def __call__(self, states: _Array, tolerance: float, context: Context) -> Decisions: ...
    def trained(self, sample: Decisions, context: Context) -> Policy: ...
    def refine(self, at: Decisions, tolerance: float, context: Context) -> Decisions: ...
    def try_newton(self, at: Decisions, tolerance: float, context: Context) -> Decisions: ...
    def simulate(
        self,
        initial: _Array,
        innovations: _Array,
        uniforms: _Array,
        tolerance: float,
        context: Context,
        *,
        spacing: int = ...,
        fence: _Array = ...,
    ) -> Decisions: ...
    def integrate(
        self,
        model: CalibratedModel,
        at: Decisions,
        rule: Quadrature,
        tolerance: float,
        context: Context,
        *,
        counting_losses: bool = False,
    ) -> _Array: ...

# The iteration, and the methods that are built on it.

class Acceleration(enum.Enum):
    NONE = ...
    ANDERSON = ...
    BROYDEN = ...

class Outcome(enum.Enum):
    CONVERGED = ...
    MAX_ITERATIONS = ...
    DIVERGED = ...
    NOT_FINITE = ...

class IterationOptions:
    def __init__(
        self,
        *,
        tolerance: float,
        max_iterations: int,
        damping: float = ...,
        acceleration: Acceleration = ...,
        memory: int = ...,
        patience: int = ...,
    ) -> None: ...

class Problem:
    def __init__(
        self,
        *,
        model: CalibratedModel,
        guide: Guide,
        basis: Basis,
        start: Decisions,
        integration: Integration = ...,
        regression: Regression | None = None,
        iteration: IterationOptions,
        stretches: int = 0,
        lower: _Array = ...,
        upper: _Array = ...,
        watch_coefficients: bool = False,
        penalties: _Array = ...,
        fits_iteratively: bool = False,
    ) -> None: ...

class FixedPoint:
    outcome: Outcome
    history: list[float]
    forecast: Approximation
    at_points: Decisions
    misfit: float
    coefficients: _Array
    weights: _Array
    misfits: _Array

class Preconditioner: ...

class HeldTerms:
    basis: Polynomial

def held_terms(
    model: CalibratedModel,
    first_order: FirstOrder,
    second_order: SecondOrder | None,
    fitted: Polynomial,
) -> HeldTerms: ...
def local_coefficients(
    model: CalibratedModel,
    first_order: FirstOrder,
    second_order: SecondOrder | None,
    hermite: Polynomial,
) -> _Array: ...
def default_points(terms: int) -> int: ...
def default_width(dimensions: int) -> float: ...
def hermite_preconditioner(
    model: CalibratedModel, first_order: FirstOrder, basis: Polynomial
) -> Preconditioner: ...
def solve_by_engine(
    problem: Problem,
    *,
    preconditioner: Preconditioner | None = None,
    logarithmic: bool,
    misfit_share: float = 0.0,
    trust: Trust = ...,
    held: HeldTerms | None = None,
    projected: bool = False,
    share_to_lose: float = 0.0,
    by_newton: bool = False,
    first_coefficients: _Array = ...,
    context: Context,
) -> FixedPoint: ...

class ExpectationSource(enum.Enum):
    OF_RULE = ...
    OF_INTEGRANDS = ...
    BY_QUADRATURE = ...

class Update(enum.Enum):
    IN_PLACE = ...
    SOLVE = ...
    TIME_ITERATION = ...

class BackwardResult:
    fixed_point: FixedPoint
    values: _Array
    choices: _Array
    known: _Array
    units: _Array
    hessenberg: _Array

def solve_backward(
    problem: Problem,
    *,
    node_weights: _Array,
    earlier: Approximation | None,
    from_last_period: bool,
    spectrum_steps: int,
    context: Context,
) -> BackwardResult: ...
def discounted_sum(
    problem: Problem,
    *,
    node_weights: _Array,
    outcomes: Approximation | None,
    rewards: _Array,
    discount: float,
    context: Context,
) -> FixedPoint: ...
def expected_by_laws(
    model: CalibratedModel,
    *,
    outcomes: Approximation,
    function: Approximation,
    at: Decisions,
    context: Context,
) -> _Array: ...
def realised_integrands(
    model: CalibratedModel, *, outcomes: Approximation, at: Decisions, later: Decisions
) -> _Array: ...
def integrand_responses(
    model: CalibratedModel,
    guide: Guide,
    forecast: Approximation | None,
    *,
    at: Decisions,
    before: Decisions,
    context: Context,
) -> _Array: ...
def decision_responses(
    model: CalibratedModel,
    guide: Guide,
    forecast: Approximation | None,
    *,
    at: Decisions,
    context: Context,
) -> _Array: ...

class Outlook:
    rate: float
    may_diverge: bool
    tilted: int | None
    tilt: float
    sizes: _Array
    gains: _Array

def outlook(
    model: CalibratedModel,
    guide: Guide,
    forecast: Approximation | None,
    *,
    at: Decisions,
    before: Decisions,
    width: float,
    memory: float,
    least_size: float,
    context: Context,
) -> Outlook: ...
def solve_on_plane(
    model: CalibratedModel, guide: Guide, *, at: Decisions, context: Context
) -> Decisions: ...
def solve_euler(
    problem: Problem,
    *,
    policy_model: CalibratedModel,
    values: _Array,
    expectations: ExpectationSource,
    update: Update,
    bounds_pace: float = 0.0,
    is_realised: bool = False,
    context: Context,
) -> FixedPoint: ...
def solve_value_function(
    problem: Problem, *, timing: Timing, discount: float, values: _Array, context: Context
) -> FixedPoint: ...
def evaluate_policy(
    problem: Problem, *, rewards: _Array, discount: float, context: Context
) -> FixedPoint: ...
def solve_household(
    problem: Problem, *, inverse: CalibratedModel, precondition: bool, context: Context
) -> FixedPoint: ...
def stationary_histogram(
    knots: _Array, savings: _Array, transition: _Array, context: Context
) -> _Array: ...

# Calendars, and what is solved along them.

class Calendar:
    def __init__(
        self, base: CalibratedModel, parameters: _Array, draws: Sequence[Shocks]
    ) -> None: ...
    def model(self, period: int) -> CalibratedModel: ...

class Path:
    converged: bool
    at: Decisions
    residuals: _Array
    errors: _Array
    history: list[float]
    undetermined: list[tuple[int, int]]

def solve_path(
    model: CalibratedModel,
    *,
    parameters: _Array,
    states: _Array,
    choices: _Array,
    ends: _Array,
    response: _Array,
    offsets: _Array,
    tolerance: float,
    max_iterations: int,
    takes_whole_steps: bool,
    context: Context,
) -> Path: ...
def quantities_by_period(
    model: CalibratedModel, parameters: _Array, at: Decisions, context: Context
) -> _Array: ...

class Integrated:
    at: Decisions
    expectations: _Array
    residuals: _Array

class PolicySequence:
    def __init__(
        self,
        calendar: Calendar,
        guide: Guide,
        *,
        forecasts: Sequence[Approximation],
        first_guesses: Sequence[Approximation],
        after: Policy | None,
    ) -> None: ...
    def simulate(
        self,
        first: int,
        initial: _Array,
        innovations: _Array,
        uniforms: _Array,
        tolerance: float,
        context: Context,
    ) -> Decisions: ...
    def integrate(
        self,
        periods: Sequence[int],
        states: _Array,
        rule: Quadrature,
        tolerance: float,
        context: Context,
    ) -> Integrated: ...

class Induction:
    forecasts: list[Approximation]
    first_guesses: list[Approximation]
    values: _Array
    expected: _Array
    known: _Array
    failed: int
    at_points: Decisions

def solve_by_induction(
    calendar: Calendar,
    problem: Problem,
    *,
    periods: int,
    last: Approximation,
    rule: Quadrature,
    guess_basis: Basis,
    tolerance: float,
    context: Context,
) -> Induction: ...

class Transition:
    failed: int
    means: _Array
    sizes: _Array
    masses: _Array
    constrained: _Array
    forecasts: list[Approximation]
    first_guesses: list[Approximation]

def follow_households(
    calendar: Calendar,
    *,
    inverse: Calendar,
    grids: _Array,
    choices: _Array,
    integrands: _Array,
    mass: _Array,
    holds_mass: bool,
    is_rough: bool,
    tolerance: float,
    context: Context,
) -> Transition: ...
