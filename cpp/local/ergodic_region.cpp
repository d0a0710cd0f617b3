#include "ergodic_region.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

constexpr double kThickness = 0.05;  // of each state's deviation
constexpr double kStill = 1e-9;      // of its size

Matrix first_order_covariance(const CalibratedModel& model, const FirstOrder& first_order,
                              const Indices& columns) {
  const Index states = model.system->states;
  for (int c : columns) require(c >= 0 && c < states, "no such column of the state");
  require(has_shape(first_order.noise, states, states),
          "the first-order solution does not match the model");
  return stationary_covariance(first_order.transition, first_order.noise);
}

double size_of(const CalibratedModel& model, int state) {
  const bool endogenous = state < model.system->endogenous;
  const double level = std::abs(model.state[state]);
  if ((endogenous && model.system->in_logs[state]) || level < 1e-8) return 1;
  return endogenous ? level : std::max(level, 1.0);
}

// The variance of a shock that would give this state a unit variance, by its own persistence.
double renewal(const Matrix& transition, Index i) {
  return std::max(1 - transition(i, i) * transition(i, i), 1e-3);
}

double thickening(const Matrix& transition, const Matrix& covariance, Index i) {
  return kThickness * kThickness * std::max(covariance(i, i), 0.0) *
         std::min(1.0, 10 * renewal(transition, i));
}

// `extra`, scaled down until it adds no more than `most_growth` times any of `variances`.
Matrix limited(const Matrix& extra, const Vector& variances, double most_growth) {
  return extra / std::max(1.0, largest(extra.diagonal().cwiseQuotient(variances)) / most_growth);
}

// Each state's size; or less, if a move of that size would upset the equations by more than theirs.
Vector units_of(const CalibratedModel& model, const FirstOrder& first_order,
                const Indices& columns) {
  const Matrix effects =
      model.scales.cwiseInverse().asDiagonal() *
      product(model.residual_slopes.expectation, integrand_response(model, first_order));
  Vector units(length(columns));
  for (Index i = 0; i < units.size(); ++i) {
    units[i] = std::min(size_of(model, columns[i]), 1 / largest(effects.col(columns[i])));
  }
  return units;
}

}  // namespace

Region ergodic_region(const CalibratedModel& model, const FirstOrder& first_order,
                      const Indices& columns, double most_growth) {
  const System& system = *model.system;
  const Matrix& transition = first_order.transition;
  const Matrix covariance = first_order_covariance(model, first_order, columns);

  // Each state gets a small shock of its own. One that nothing moves gets a set spread instead.
  constexpr double kStockSpread = 0.1, kOtherSpread = 0.01;
  Matrix noise = Matrix::Zero(system.states, system.states);
  Vector variances = Vector::Constant(system.states, kInfinity);
  for (int i : columns) {
    const double size = size_of(model, i);
    if (covariance(i, i) > std::pow(kStill * size, 2)) {
      variances[i] = covariance(i, i);
      noise(i, i) = thickening(transition, covariance, i);
    } else {
      const bool stock = largest(covariance) == 0 && i < system.endogenous &&
                         (system.in_logs[i] || std::abs(model.state[i]) >= 1e-8);
      noise(i, i) =
          std::pow((stock ? kStockSpread : kOtherSpread) * size, 2) * renewal(transition, i);
    }
  }
  const Matrix whole =
      covariance + limited(stationary_covariance(transition, noise), variances, most_growth);
  return {columns, model.state(columns), whole(columns, columns)};
}

Occupied occupied_region(const CalibratedModel& model, const FirstOrder& first_order,
                         const SecondOrder* second_order, const Indices& columns,
                         const Context& context) {
  // Second order overstates what risk does to a slow state, so the shift that a state inherits
  // is held to so many deviations. And these shares of its variance are the most that second order
  // may add, and then a margin.
  constexpr double kMostShift = 1.5, kMostWidening = 1.0, kMostGrowth = 0.2;
  // A square has long tails, so its variance is taken so many times more, where that does no harm.
  constexpr double kTails = 50;
  const Index k = model.system->endogenous, n = length(columns);
  const Matrix covariance = first_order_covariance(model, first_order, columns);
  Region region{columns, model.state(columns), covariance(columns, columns),
                units_of(model, first_order, columns)};
  const Vector least = (kLeastDeviation * region.units).cwiseAbs2();
  Frame frame = frame_of(region);
  const Matrix transition = first_order.transition(columns, columns);
  Matrix margin = Matrix::Zero(n, n);
  if (second_order) {
    if (frame.loading.cols() < n) {
      const Matrix added =
          added_covariance(first_order, *second_order, covariance, k, context)(columns, columns);
      const Vector own = region.covariance.diagonal();
      const Vector moving = (own.array() > least.array()).select(own, kInfinity);
      region.covariance += limited(added, moving, kMostWidening);
      margin = limited(kTails * added, moving, kMostGrowth);
      frame = frame_of(region);
    }
    const Vector shift = added_mean(first_order, *second_order, covariance, k)(columns);
    const Vector inherited = product(transition, shift), own = region.covariance.diagonal();
    const Vector moving =
        (covariance.diagonal()(columns).array() > least.array()).select(own, kInfinity);
    const double excess = largest(inherited.cwiseQuotient(moving.cwiseSqrt())) / kMostShift;
    region.centre += shift - inherited * (1 - 1 / std::max(1.0, excess));
  }

  // Each state gets a small shock of its own, in so far as that keeps to the region.
  Matrix root = product(frame.loading, frame.map.topRows(frame.loading.cols()));
  for (Index i = 0; i < n; ++i)
    root.col(i) *= std::sqrt(thickening(transition, region.covariance, i));
  margin += limited(stationary_covariance(transition, product(root, transposed(root))),
                    region.covariance.diagonal().cwiseMax(least), kMostGrowth);
  region.covariance += margin;
  return {std::move(region), margin};
}

Vector predicted_shift(const CalibratedModel& model, const FirstOrder& first_order,
                       const Region& region, const Matrix& states, const Matrix& choices) {
  const Index n = model.state.size();
  require(states.cols() == n + 1 && has_shape(choices, states.rows(), model.choice.size()) &&
              has_shape(first_order.transition, n, n) &&
              region.centre.size() == length(region.columns),
          "the decisions do not match the model");
  Indices own;
  Vector centre = model.state;
  for (Index i = 0; i < length(region.columns); ++i) {
    const int column = region.columns[i];
    require(column >= 0 && column < n, "no such column of the state");
    centre[column] = region.centre[i];
    if (column < model.system->endogenous) own.push_back(column);
  }
  const Vector mean_gap = states.leftCols(n).colwise().mean().transpose() - centre;
  const Vector linear = centre + product(first_order.transition, mean_gap);
  const Vector chosen = choices.colwise().mean();
  const Matrix law = first_order.transition(own, own);
  const Vector push = chosen(own) - linear(own);
  Vector shift = Vector::Zero(length(region.columns));
  if (!own.empty())
    shift.head(length(own)) = solve_linear(Matrix::Identity(law.rows(), law.rows()) - law, push);
  return shift;
}

}  // namespace expectonce
