#include "region.hpp"

#include <cmath>
#include <numbers>

#include "../support/dense.hpp"
#include "../support/random.hpp"

namespace expectonce {

namespace {

// Of the states divided by `scales`: `rank` along the region, and then unit vectors out of it.
struct Axes {
  Vector scales;
  Matrix axes;
  Index rank;
};

// By Cholesky's factorisation of the correlations, with the widest direction that is left as each
// pivot. The states that are left at the end follow from the others.
Axes axes_of(const Region& region) {
  constexpr double kFlat = 1e-4;  // a regression cannot tell the slope across so thin a region
  const Index n = length(region.columns);
  require(has_shape(region.covariance, n, n) && region.centre.size() == n &&
              (region.units.size() == 0 || region.units.size() == n),
          "the region's arrays do not agree in shape");
  Vector scales = region.covariance.diagonal().cwiseMax(0).cwiseSqrt();
  if (region.units.size() == 0) {
    return {scales, scales.cwiseInverse().asDiagonal() * cholesky(region.covariance), n};
  }
  require(region.covariance.allFinite() && (region.units.array() > 0).all(),
          "a region needs a finite covariance and positive units");
  scales = scales.cwiseMax(kLeastDeviation * region.units);
  Vector left = region.covariance.diagonal().cwiseQuotient(scales.cwiseAbs2());
  Matrix axes = Matrix::Zero(n, n);
  Index rank = 0;
  for (; rank < n && left.maxCoeff() > kFlat * kFlat; ++rank) {
    // The first of those that tie, since rounding differs between processors.
    const double widest = (1 - 1e-7) * left.maxCoeff();
    Index i = 0;
    while (left[i] < widest) ++i;
    auto axis = axes.col(rank);
    axis = region.covariance.col(i).cwiseQuotient(scales) / scales[i];
    for (Index j = 0; j < rank; ++j) axis -= axes(i, j) * axes.col(j);
    axis /= std::sqrt(left[i]);
    left -= axis.cwiseAbs2();
    left[i] = -kInfinity;
  }
  for (Index i = 0, next = rank; i < n; ++i) {
    if (std::isfinite(left[i])) axes(i, next++) = 1;
  }
  return {scales, axes, rank};
}

std::shared_ptr<Polynomial> in_coordinates(const Region& region, Matrix map,
                                           const Indices& widths) {
  return std::make_shared<Polynomial>(
      Family::hermite, graded_terms(widths),
      Coordinates{region.columns, std::vector<bool>(region.columns.size()), region.centre,
                  std::move(map)});
}

}  // namespace

Frame frame_of(const Region& region) {
  const auto [scales, axes, rank] = axes_of(region);
  return {solve_linear(axes, scales.cwiseInverse().asDiagonal()),
          scales.asDiagonal() * axes.leftCols(rank)};
}

std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree) {
  require(degree >= 0 && degree <= 200, "a polynomial has a degree from 0 to 200");
  Frame frame = frame_of(region);
  return in_coordinates(region, std::move(frame.map),
                        Indices(degree, static_cast<int>(frame.loading.cols())));
}

std::shared_ptr<Polynomial> graded_basis(const Region& region, const Matrix& turn,
                                         const Indices& widths) {
  Frame frame = frame_of(region);
  const Index rank = frame.loading.cols();
  require(has_shape(turn, rank, rank) && !widths.empty() && widths[0] == rank,
          "the grades do not match the region");
  frame.map.topRows(rank) = product(turn, frame.map.topRows(rank));
  return in_coordinates(region, std::move(frame.map), widths);
}

std::vector<Matrix> gradient_moments(const Polynomial& hermite, const Matrix& coefficients) {
  require(hermite.family() == Family::hermite && coefficients.rows() == hermite.size(),
          "the coefficients do not match a Hermite basis");
  const TermSet& terms = hermite.terms();
  const Index n = hermite.dimensions();
  // The gradient's coefficient on a term comes from that term times each variable.
  struct Source {
    int term, variable, power;
  };
  std::vector<std::vector<Source>> sources(terms.size());
  for (int t = 0; t < hermite.size(); ++t) {
    for (Index p = 0; p < length(terms[t]); ++p)
      sources[terms.lowered(t, p)].push_back({t, terms[t][p].variable, terms[t][p].power});
  }
  std::vector<Matrix> moments(hermite.degree(), Matrix::Zero(n, n));
  for (int t = 0; t < terms.size(); ++t) {
    if (sources[t].empty()) continue;
    Matrix slopes = Matrix::Zero(coefficients.cols(), n);
    for (const auto [term, variable, power] : sources[t])
      slopes.col(variable) = power * coefficients.row(term);
    const double mean_square = hermite_mean_square(terms[t]);
    moments[total_degree(terms[t])] += mean_square * transposed_product(slopes, slopes);
  }
  return moments;
}

Vector distances(const Region& region, const Frame& frame, const Matrix& states) {
  require(frame.map.cols() == length(region.columns), "the frame does not match the region");
  for (int c : region.columns) require(c >= 0 && c < states.cols(), "no such column of the state");
  Matrix gaps = states(Eigen::indexing::all, region.columns);
  gaps.rowwise() -= region.centre.transpose();
  return product(gaps, transposed(frame.map.topRows(frame.loading.cols()))).rowwise().norm();
}

Matrix sample_region(const Region& region, const Vector& reference, Index count, double width,
                     std::uint64_t seed) {
  const Axes own = axes_of(region);
  const Matrix loading = own.scales.asDiagonal() * own.axes.leftCols(own.rank);
  const Index n = own.rank, pairs = (n + 1) / 2, states = reference.size();
  require(count > 0, "a sample needs a point");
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
  const Matrix spread = width * product(normals.leftCols(n), transposed(loading));
  points(Eigen::indexing::all, region.columns) = spread.rowwise() + region.centre.transpose();
  return points;
}

}  // namespace expectonce
