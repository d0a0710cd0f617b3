#include "ergodic_region.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {

Region ergodic_region(const CalibratedModel& model, const FirstOrder& first_order,
                      const Indices& columns) {
  const System& system = *model.system;
  for (int c : columns) require(c >= 0 && c < system.states, "no such column of the state");
  require(has_shape(first_order.noise, system.states, system.states),
          "the first-order solution does not match the model");
  const Matrix& transition = first_order.transition;
  Matrix covariance = stationary_covariance(transition, first_order.noise);
  const Vector deviations = covariance.diagonal().cwiseMax(0).cwiseSqrt();

  // Each state gets a small shock of its own. One that nothing moves gets a set spread instead.
  constexpr double kThickness = 0.05, kStockSpread = 0.1, kOtherSpread = 0.01;
  Matrix extra = Matrix::Zero(system.states, system.states);
  for (int i : columns) {
    const bool endogenous = i < system.endogenous, in_logs = endogenous && system.in_logs[i];
    const double level = std::abs(model.state[i]);
    const double unit = in_logs || level < 1e-8 ? 1 : endogenous ? level : std::max(level, 1.0);
    const double own = std::max(1 - transition(i, i) * transition(i, i), 1e-3);
    if (deviations[i] > 1e-9 * unit) {
      extra(i, i) = std::pow(kThickness * deviations[i], 2) * std::min(1.0, 10 * own);
    } else {
      const bool stock = largest(deviations) == 0 && (in_logs || (endogenous && level >= 1e-8));
      extra(i, i) = std::pow((stock ? kStockSpread : kOtherSpread) * unit, 2) * own;
    }
  }
  covariance += stationary_covariance(transition, extra);
  return {columns, model.state(columns), covariance(columns, columns)};
}

}  // namespace expectonce
