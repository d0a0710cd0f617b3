#include "region.hpp"

#include <cmath>
#include <numbers>

#include "../support/dense.hpp"
#include "../support/random.hpp"

namespace expectonce {

std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree) {
  const Index n = length(region.columns);
  require(has_shape(region.covariance, n, n), "the region's arrays do not agree in shape");
  return std::make_shared<Polynomial>(Family::hermite, complete_terms(n, degree),
                                      Coordinates{region.columns, std::vector<bool>(n),
                                                  region.centre, whitening(region.covariance)});
}

Matrix sample_region(const Region& region, const Vector& reference, Index count, double width,
                     std::uint64_t seed) {
  const Index n = length(region.columns), pairs = (n + 1) / 2, states = reference.size();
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
  points.leftCols(states).rowwise() = reference.transpose();
  const Matrix spread =
      width * product(normals.leftCols(n), transposed(cholesky(region.covariance)));
  points(Eigen::indexing::all, region.columns) = spread.rowwise() + region.centre.transpose();
  return points;
}

}  // namespace expectonce
