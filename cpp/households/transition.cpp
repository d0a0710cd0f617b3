#include "transition.hpp"

#include "../basis/spline.hpp"
#include "../support/dense.hpp"
#include "../support/elementary.hpp"
#include "endogenous_grid.hpp"

namespace expectonce {
namespace {

Vector knots_of(const System& system, Vector grid) {
  if (system.in_logs[0]) take_logarithms(grid);
  return grid;
}

// Each saver is split between the two knots around its savings, and then the chain moves.
Matrix moved(const Matrix& mass, const Vector& savings, const Vector& grid,
             const Matrix& transition) {
  const Index knots = grid.size();
  Matrix saved = Matrix::Zero(knots, mass.cols());
  for (Index regime = 0; regime < mass.cols(); ++regime) {
    for (Index i = 0, left = 0; i < knots; ++i) {
      const double own = std::clamp(savings[regime * knots + i], grid[0], grid[knots - 1]);
      while (grid[left] > own) --left;
      while (left + 2 < knots && grid[left + 1] <= own) ++left;
      const double up = mass(i, regime) * (own - grid[left]) / (grid[left + 1] - grid[left]);
      saved(left, regime) += mass(i, regime) - up;
      saved(left + 1, regime) += up;
    }
  }
  return product(saved, transition);
}

}  // namespace

Transition follow_households(const TransitionProblem& problem, const Context& context) {
  require(problem.calendar && problem.inverse, "a transition needs its calendars");
  const Calendar& calendar = *problem.calendar;
  const System& system = *calendar.base().system;
  const Index knots = problem.grids.rows(), periods = problem.grids.cols() - 1;
  const Index regimes = calendar.base().shocks.regimes(), rows = knots * regimes;
  const Index m = system.expectations;
  require_household(calendar.base(), problem.inverse->base());
  require(
      knots > 1 && periods > 0 && has_shape(problem.choices, rows, system.choices) &&
          has_shape(problem.integrands, rows, m) && has_shape(problem.mass, knots, regimes) &&
          (problem.grids.bottomRows(knots - 1).array() > problem.grids.topRows(knots - 1).array())
              .all(),
      "the transition does not match the household");

  Transition result;
  const Guide flat{Matrix::Zero(system.choices, system.states), Matrix::Zero(m, 1)};
  const auto states_in = [&](Index period, const Vector& own) {
    Matrix points = Matrix::Zero(knots, system.states + 1);
    points.col(0) = own;
    return for_each_regime(*calendar.model(period - 1), points);
  };
  Vector next = knots_of(system, problem.grids.col(periods));
  Decisions at{states_in(periods, next), problem.choices, Matrix::Ones(rows, m)};
  EndogenousGrid endogenous(at);
  Matrix values = problem.integrands, savings(rows, periods);
  std::vector<Matrix> quantities(periods);
  std::shared_ptr<const Spline> spline;
  for (Index period = periods - 1; period >= 0; --period) {
    context.poll();
    const auto model = calendar.model(period);
    const Vector own = knots_of(system, problem.grids.col(period));
    if (!spline || spline->knots()[0] != next)
      spline = std::make_shared<Spline>(Indices{0}, std::vector{next}, true);
    Approximation forecast{spline, over_chain(by_regime(values, regimes), model->shocks.transition),
                           Timing::next, common_signs(values), true};
    at.states = states_in(period, own);
    const Policy backward(problem.inverse->model(period), nullptr, flat);
    bool solved = endogenous.step(Policy(model, nullptr, flat), backward, next,
                                  forecast.coefficients, at, problem.tolerance, context);
    // As in a stationary equilibrium, the savers follow the policy that the forecast implies.
    Decisions exact = at;
    if (solved) {
      values = evaluate(*model, system.integrands, at, context);
      forecast.to_fit(forecast.coefficients);
      const Policy policy(model, std::make_shared<FittedForecast>(model, forecast), flat);
      solved = policy.try_refine(exact, problem.tolerance, context) && values.allFinite();
    }
    if (!solved) {
      result.failed = period;
      return result;
    }
    quantities[period] = evaluate(*model, system.quantities, exact, context);
    savings.col(period) = exact.choices.col(0);
    if (problem.keeps_policies) {
      result.forecasts.push_back(std::move(forecast));
      result.first_guesses.push_back({std::make_shared<Spline>(Indices{0}, std::vector{own}, false),
                                      by_regime(exact.choices, regimes), Timing::today,
                                      Vector::Zero(system.choices)});
    }
    next = own;
  }
  std::ranges::reverse(result.forecasts);
  std::ranges::reverse(result.first_guesses);
  if (system.in_logs[0]) exponentiate(savings);

  constexpr double kAtTheLimit = 1e-10;
  result.means = result.sizes = Matrix(periods, system.quantities.outputs());
  result.masses.resize(periods, rows);
  result.constrained.resize(periods);
  Matrix mass = problem.mass;
  for (Index period = 0; period < periods; ++period) {
    const Vector weights = mass.reshaped(), grid = problem.grids.col(period + 1);
    for (Index j = 0; j < result.means.cols(); ++j) {
      result.means(period, j) = weights.dot(quantities[period].col(j));
      result.sizes(period, j) = weights.dot(quantities[period].col(j).cwiseAbs());
    }
    result.constrained[period] =
        (savings.col(period).array() < grid[0] + kAtTheLimit).select(weights, 0.0).sum();
    Matrix later = moved(mass, savings.col(period), grid, calendar.draw(period + 1).transition);
    result.masses.row(period) = later.reshaped();
    if (!problem.holds_mass) mass = std::move(later);
  }
  return result;
}

}  // namespace expectonce
