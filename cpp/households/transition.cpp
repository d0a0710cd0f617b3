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

// One period's policy at its knots.
struct Period {
  std::shared_ptr<const CalibratedModel> model;
  Approximation forecast;
  Decisions at;
  Matrix quantities = {};
};

Guide flat_guide(const System& system) {
  return {Matrix::Zero(system.choices, system.states), Matrix::Zero(system.expectations, 1)};
}

// By endogenous gridpoints. Returns the period that failed, or -1.
Index step_back(const TransitionProblem& problem, std::vector<Period>& periods,
                const Context& context) {
  const Calendar& calendar = *problem.calendar;
  const System& system = *calendar.base().system;
  const Index regimes = calendar.base().shocks.regimes();
  const Guide flat = flat_guide(system);
  const auto states_in = [&](Index period) {
    Matrix points = Matrix::Zero(problem.grids.rows(), system.states + 1);
    points.col(0) = knots_of(system, problem.grids.col(period));
    return for_each_regime(*calendar.model(period - 1), points);
  };
  Matrix values = problem.integrands;
  Decisions at{states_in(length(periods)), problem.choices, values};
  EndogenousGrid endogenous(at);
  std::shared_ptr<const Spline> spline;
  for (Index period = length(periods) - 1; period >= 0; --period) {
    context.poll();
    const auto model = calendar.model(period);
    const Vector next = at.states.col(0).head(problem.grids.rows());
    if (!spline || spline->knots()[0] != next)
      spline = std::make_shared<Spline>(Indices{0}, std::vector{next}, true);
    Approximation forecast{spline, over_chain(by_regime(values, regimes), model->shocks.transition),
                           Timing::next, common_signs(values), true};
    at.states = states_in(period);
    const Policy forward(model, nullptr, flat),
        backward(problem.inverse->model(period), nullptr, flat);
    if (!endogenous.step(forward, backward, next, forecast.coefficients, at, problem.tolerance,
                         context))
      return period;
    if (problem.is_rough) at.choices = endogenous.cubic_choices(at, system, next.size());
    values = evaluate(*model, system.integrands, at, context);
    if (!values.allFinite()) return period;
    forecast.to_fit(forecast.coefficients);
    periods[period] = {model, std::move(forecast), at};
  }
  return -1;
}

// As in a stationary equilibrium, the savers follow the policy that the forecast implies.
Index refine(const TransitionProblem& problem, std::vector<Period>& periods,
             const Context& context) {
  const System& system = *periods[0].model->system;
  const double each =
      200.0 * static_cast<double>(system.newton.tape.instructions() * periods[0].at.states.rows());
  parallel_for(context, length(periods), each * static_cast<double>(periods.size()),
               [&](Index period, const Thread&) {
                 auto& [model, forecast, at, quantities] = periods[period];
                 const Policy policy(model, std::make_shared<FittedForecast>(model, forecast),
                                     flat_guide(system));
                 const Context alone;
                 if (problem.is_rough || policy.try_refine(at, problem.tolerance, alone))
                   quantities = evaluate(*model, system.quantities, at, alone);
               });
  const auto failed =
      std::ranges::find_if(periods, [](const Period& p) { return p.quantities.rows() == 0; });
  return failed == periods.end() ? -1 : failed - periods.begin();
}

}  // namespace

Transition follow_households(const TransitionProblem& problem, const Context& context) {
  constexpr double kAtTheLimit = 1e-10;
  require(problem.calendar && problem.inverse, "a transition needs its calendars");
  const CalibratedModel& base = problem.calendar->base();
  const System& system = *base.system;
  const Index knots = problem.grids.rows(), count = problem.grids.cols() - 1;
  const Index regimes = base.shocks.regimes(), rows = knots * regimes;
  require_household(base, problem.inverse->base());
  require(
      knots > 1 && count > 0 && has_shape(problem.choices, rows, system.choices) &&
          has_shape(problem.integrands, rows, system.expectations) &&
          has_shape(problem.mass, knots, regimes) &&
          (problem.grids.bottomRows(knots - 1).array() > problem.grids.topRows(knots - 1).array())
              .all(),
      "the transition does not match the household");

  Transition result;
  std::vector<Period> periods(count);
  if ((result.failed = step_back(problem, periods, context)) >= 0) return result;
  if ((result.failed = refine(problem, periods, context)) >= 0) return result;
  result.means = result.sizes = Matrix(count, system.quantities.outputs());
  result.masses.resize(rows, count);
  result.constrained.resize(count);
  Matrix mass = problem.mass;
  for (Index period = 0; period < count; ++period) {
    auto& [model, forecast, at, quantities] = periods[period];
    const Vector weights = mass.reshaped(), grid = problem.grids.col(period + 1);
    for (Index j = 0; j < quantities.cols(); ++j) {
      result.means(period, j) = weights.dot(quantities.col(j));
      result.sizes(period, j) = weights.dot(quantities.col(j).cwiseAbs());
    }
    Vector savings = at.choices.col(0);
    if (system.in_logs[0]) exponentiate(savings);
    result.constrained[period] =
        (savings.array() < grid[0] + kAtTheLimit).select(weights, 0.0).sum();
    Matrix later = moved(mass, savings, grid, model->shocks.transition);
    result.masses.col(period) = later.reshaped();
    if (!problem.holds_mass) mass = std::move(later);
    if (problem.is_rough) continue;
    const std::vector<Vector> own{at.states.col(0).head(knots)};
    result.forecasts.push_back(std::move(forecast));
    result.first_guesses.push_back({std::make_shared<Spline>(Indices{0}, own, false),
                                    by_regime(at.choices, regimes), Timing::today,
                                    Vector::Zero(system.choices)});
  }
  return result;
}

}  // namespace expectonce
