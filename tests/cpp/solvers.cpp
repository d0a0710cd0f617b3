#include "basis/spline.hpp"
#include "check.hpp"
#include "countries.hpp"
#include "households/endogenous_grid.hpp"
#include "local/ergodic_region.hpp"
#include "methods/euler.hpp"
#include "methods/value_function.hpp"
#include "policy/quadrature.hpp"
#include "policy/simulation.hpp"

using namespace expectonce;

namespace {

// With full depreciation, log k' = log z + alpha log k.
void check_closed_form(const Policy& policy, double tolerance) {
  const Decisions at = policy(Matrix{{0.03, -0.02, 0}}, kExact, {});
  check_near(at.choices(0, 0), -0.02 + Countries::alpha * 0.03, tolerance);
}

Problem problem_for(const std::shared_ptr<const System>& system, const Countries& model, int degree,
                    Index points) {
  const auto calibrated =
      std::make_shared<CalibratedModel>(system, Vector(), model.shocks, model.guess);
  const FirstOrder first_order = find_first_order(*calibrated, nullptr, {}).value();
  const Region region = ergodic_region(*calibrated, first_order, {0, 1});
  const Matrix states = sample_region(region, calibrated->state, points, 1, 0);
  return {calibrated,
          {first_order.choice, first_order.slope},
          hermite_basis(region, degree),
          Policy(calibrated, first_order)(states, kExact, {})};
}

}  // namespace

TEST(the_engine_finds_the_closed_form) {
  check_closed_form(Countries(1, 1.0).solve(6, {}).policy, 1e-9);
}

TEST(many_countries_solve_and_simulate_alike_on_any_number_of_threads) {
  const Countries model(8);
  const Context threads{3};
  const SolvedModel alone = model.solve(2, {}), shared = model.solve(2, threads);
  check(alone.result.forecast.coefficients == shared.result.forecast.coefficients);

  const Matrix innovations = 0.01 * Matrix::Random(70 * 4, 8);
  Decisions path = simulate(shared.policy, Matrix::Zero(70, 17), innovations, {}, kExact, threads);
  const CalibratedModel& calibrated = shared.policy.model();
  const Integration nodes{false, monomial_rule(8, 3)};
  path.expectations =
      evaluate(calibrated, QuadratureForecast(calibrated, shared.policy, nodes), path, threads);
  check(largest(unit_free_residuals(calibrated, path, threads)) < 1e-4);
}

TEST(an_indeterminate_model_has_no_first_order_solution) {
  Builder model;
  const Value x = model.control(false);
  model.equation(x, 2.0 * expected_next(x));
  check(!find_first_order(CalibratedModel(model.compile(), {}, {}, Vector::Zero(1)), nullptr, {}));
}

TEST(a_capital_rule_on_a_simulated_path_finds_the_closed_form) {
  using Source = EulerOptions::ExpectationSource;
  const Countries model(1, 1.0), ruled(1, 1.0, true);
  for (Source source : {Source::of_integrands, Source::by_quadrature}) {
    Problem problem = problem_for(model.system, model, 4, 2400);
    const Matrix innovations = 0.02 * Matrix::Random(2400, 1);
    problem.start =
        simulate(Policy(problem.model, find_first_order(*problem.model, nullptr, {}).value()),
                 Matrix::Zero(40, 3), innovations, {}, kExact, {});
    problem.stretches = 40;
    problem.integration = {source == Source::of_integrands, gauss_hermite(1, 3)};
    problem.iteration.damping = 0.2;
    const auto calibrated =
        std::make_shared<CalibratedModel>(ruled.system, Vector(), model.shocks, model.guess);
    const Matrix guess = 1.001 * problem.start.choices.col(0).array().exp();
    const FixedPoint result = solve_euler(problem, {calibrated, guess, source}, {2});
    check(result.course.outcome == Outcome::converged);
    const auto rule = std::make_shared<FittedForecast>(calibrated, result.forecast);
    check_closed_form(Policy(calibrated, rule, {problem.guide.response, Matrix::Zero(1, 1)}), 1e-6);
  }
}

TEST(bellman_iteration_finds_the_closed_form) {
  const Countries model(1, 1.0);
  Builder planner;
  const auto k = planner.state(true);
  const Value z = planner.exogenous(true), c = planner.control(true);
  const Value output = z * pow(k.today, model.alpha) / (model.alpha * model.beta);
  planner.equation(c + k.next, output);
  planner.equation(1.0 / c, model.beta * expected_next(model.alpha * output / c) / k.next);
  planner.report(log(c));
  const Problem problem = problem_for(planner.compile(), model, 2, 64);
  const FixedPoint result =
      solve_value_function(problem, Timing::next, model.beta, problem.start.states.col(0), {});
  const auto forecast = std::make_shared<FittedForecast>(problem.model, result.forecast);
  check_closed_form(Policy(problem.model, forecast, problem.guide), 1e-7);
}

TEST(endogenous_gridpoints_agree_with_the_engine_at_a_borrowing_limit) {
  const Shocks income{
      {}, {}, {}, Matrix{{0.5}, {1.5}}, Matrix{{0.8, 0.2}, {0.2, 0.8}}, Vector::Constant(2, 0.5)};
  const auto household = [&](bool inverse) {
    Builder model;
    auto a = model.state(false);
    if (inverse) std::swap(a.today, a.next);
    const Value y = model.exogenous(false), c = model.control(true);
    model.equation(c + a.next, 1.02 * a.today + y);
    const Value gap = 1.0 - 0.9 * 1.02 * expected_next(1.0 / c) * c;
    inverse ? model.equation(1.0 + gap, c.constant(1)) : model.complementarity(gap, a.next);
    return std::make_shared<CalibratedModel>(model.compile(), Vector(), income, Vector::Zero(2));
  };
  const auto calibrated = household(false);
  const Vector knots = 20 * Vector::LinSpaced(300, 0, 1).array().cube();
  Matrix points = Matrix::Zero(300, 3);
  points.col(0) = knots;
  Decisions start{for_each_regime(*calibrated, points), Matrix(600, 2), Matrix::Ones(600, 1)};
  start.choices << 0.8 * start.states.col(0),
      (0.22 * start.states.col(0) + start.states.col(1)).array().log();
  // Neither method needs a first-order solution: their guide is flat.
  const Problem problem{calibrated,
                        {Matrix::Zero(2, 2), Matrix::Zero(1, 1)},
                        std::make_shared<Spline>(Indices{0}, std::vector{knots}, true),
                        start};
  const FixedPoint fast = solve_household(problem, household(true), true, {2});
  const FixedPoint general = solve_by_engine(problem, {.logarithmic = true}, {2});
  check(fast.course.outcome == Outcome::converged && general.course.outcome == Outcome::converged);
  check(fast.course.history.size() < 15);
  check_near(largest(fast.at_points.choices - general.at_points.choices), 0, 5e-3);
  check_near(fast.at_points.choices(0, 0), 0, 1e-12);
}

// With p = exp(z) + d E p', and w' = r w + z (sqrt((1 - d) p) - 1), the sums have closed forms.
TEST(the_second_order_solution_has_the_closed_form_and_its_moments) {
  const double d = 0.9, rho = 0.8, sigma = 0.1, r = 0.5, variance = sigma * sigma / (1 - rho * rho);
  Builder model;
  const Builder::State w = model.state(false);
  const Value z = model.exogenous(false), p = model.control(false);
  model.equation(w.next, r * w.today + z * pow(p * (1 - d), 0.5) - z);
  model.equation(p, exp(z) + d * expected_next(p));
  const CalibratedModel calibrated(model.compile(), {},
                                   {Vector::Zero(1), Matrix{{rho}}, Matrix{{sigma}}},
                                   Vector{{0, 1 / (1 - d)}});
  const FirstOrder first = find_first_order(calibrated, nullptr, {}).value();
  const SecondOrder second = find_second_order(calibrated, first, {}).value();
  check_near(second.choice(3, 1), 1 / (1 - d * rho * rho), 1e-7);
  check_near(second.choice_shift[1], variance / 2 * (1 / (1 - d) - 1 / (1 - d * rho * rho)), 1e-7);

  // To second order w' = r w + c z^2, and the square of z has persistence rho^2.
  const double c = (1 - d) / (1 - d * rho) / 2, both = r * rho * rho;
  const Matrix covariance{{0, 0}, {0, variance}};
  check_near(added_mean(first, second, covariance, 1)[0], c * variance / (1 - r), 1e-9);
  check_near(added_covariance(first, second, covariance, 1, {})(0, 0),
             2 * c * c * variance * variance * (1 + both) / (1 - both) / (1 - r * r), 1e-9);
}
