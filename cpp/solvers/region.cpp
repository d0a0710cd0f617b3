#include "region.hpp"

#include <cmath>
#include <numbers>

#include "../support/dense.hpp"
#include "../support/random.hpp"

namespace expectonce {

Region ergodic_region(const Economy& economy, const LinearRule& rule, const Indices& columns) {
  const System& system = *economy.system;
  for (int c : columns) require(c >= 0 && c < system.states, "no such column of the state");
  const Matrix& transition = rule.transition;
  Matrix covariance = stationary_covariance(transition, rule.noise);
  const Vector deviations = covariance.diagonal().cwiseMax(0).cwiseSqrt();

  // Each state gets a small shock of its own. One that nothing moves gets a set spread instead.
  constexpr double kThickness = 0.05, kStockSpread = 0.1, kOtherSpread = 0.01;
  Matrix extra = Matrix::Zero(system.states, system.states);
  for (int i : columns) {
    const bool endogenous = i < system.endogenous, in_logs = endogenous && system.in_logs[i];
    const double level = std::abs(economy.state[i]);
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
  return {columns, economy.state(columns), covariance(columns, columns)};
}

std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree) {
  const Index n = length(region.columns);
  require(has_shape(region.covariance, n, n), "the region's arrays do not agree in shape");
  return std::make_shared<Polynomial>(Family::hermite, complete_terms(n, degree),
                                      Coordinates{region.columns, std::vector<bool>(n),
                                                  region.centre, whitening(region.covariance)});
}

Matrix sample_region(const Economy& economy, const Region& region, Index count, double width,
                     std::uint64_t seed) {
  const Index n = length(region.columns), pairs = (n + 1) / 2, states = economy.system->states;
  require(count > 0 && region.centre.size() == n && has_shape(region.covariance, n, n),
          "the region's arrays do not agree in shape");
  for (int c : region.columns) require(c >= 0 && c < states, "no such column of the state");
  std::mt19937_64 random(seed);
  // In few dimensions, Roberts' additive sequence covers the cube more evenly than chance does.
  double golden = 2;
  for (int i = 0; i < 40; ++i)
    golden = std::pow(1 + golden, 1 / (2 * static_cast<double>(pairs) + 1));
  const auto uniforms = [&](Index dimension) {
    Eigen::ArrayXd u(count);
    const double stride = std::pow(golden, -static_cast<double>(dimension + 1));
    double at = uniform(random);
    for (double& value : u) {
      at = n <= 6 ? at + stride : uniform(random);
      value = at -= std::floor(at);
    }
    return u;
  };
  Matrix normals(count, 2 * pairs);
  for (Index pair = 0; pair < pairs; ++pair) {
    // Box and Muller's transform, stopping short of radii that the sample is too small to cover.
    const double tail = 0.2 / static_cast<double>(count);
    const Eigen::ArrayXd radius = (-2 * (tail + (1 - tail) * uniforms(2 * pair)).log()).sqrt();
    const Eigen::ArrayXf angle = (2 * std::numbers::pi * uniforms(2 * pair + 1)).cast<float>();
    normals.col(2 * pair) = radius * angle.cos().cast<double>();
    normals.col(2 * pair + 1) = radius * angle.sin().cast<double>();
  }
  Matrix points = Matrix::Zero(count, states + 1);
  points.leftCols(states).rowwise() = economy.state.transpose();
  const Matrix spread = width * normals.leftCols(n) * cholesky(region.covariance).transpose();
  points(Eigen::all, region.columns) = spread.rowwise() + region.centre.transpose();
  return points;
}

}  // namespace expectonce
