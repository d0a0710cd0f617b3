#include "krylov.hpp"

#include <cmath>
#include <utility>

namespace expectonce {
namespace {

// Adds the next direction, unless the space is closed. Returns the Hessenberg matrix's column.
Vector extend(const LinearMap& map, std::vector<Vector>& directions) {
  constexpr double kClosed = 1e-12;
  const Index n = length(directions);
  Vector next, column(n + 1);
  map(directions.back(), next);
  const double before = next.norm();
  for (Index i = 0; i < n; ++i) {
    column[i] = directions[i].dot(next);
    next -= column[i] * directions[i];
  }
  column[n] = next.norm();
  if (column[n] > kClosed * before) {
    directions.push_back(next / column[n]);
  } else {
    column[n] = 0;
  }
  return column;
}

}  // namespace

Accumulated accumulate(const LinearMap& map, double share, const Vector& right, double tolerance,
                       int most_steps, const Context& context) {
  constexpr Index kMostNumbers = 20'000'000, kFewestDirections = 30, kMostDirections = 400;
  const Index memory = std::clamp(kMostNumbers / std::max<Index>(right.size(), 1),
                                  kFewestDirections, kMostDirections);
  const double goal = tolerance * right.norm();
  Accumulated result{Vector::Zero(right.size()), right};
  for (double size = right.norm(); size > goal && result.steps < most_steps;) {
    std::vector<Vector> directions{result.residual / size};
    std::vector<Vector> columns;  // of the triangle that Givens's rotations leave
    std::vector<std::pair<double, double>> rotations;
    std::vector<double> side{size};
    while (length(columns) < std::min(length(directions), memory) && std::abs(side.back()) > goal &&
           result.steps < most_steps) {
      context.poll();
      ++result.steps;
      const Index n = length(columns);
      Vector column = -share * extend(map, directions);
      column[n] += 1;
      for (Index i = 0; i < n; ++i) {
        const auto [c, s] = rotations[i];
        const double upper = c * column[i] + s * column[i + 1];
        column[i + 1] = c * column[i + 1] - s * column[i];
        column[i] = upper;
      }
      const double radius = std::hypot(column[n], column[n + 1]);
      const auto [c, s] = rotations.emplace_back(column[n] / radius, column[n + 1] / radius);
      column[n] = radius;
      columns.push_back(column.head(n + 1));
      side.push_back(-s * side[n]);
      side[n] *= c;
    }
    for (Index i = length(columns) - 1; i >= 0; --i) {
      const double weight = side[i] / columns[i][i];
      for (Index j = 0; j < i; ++j) side[j] -= weight * columns[i][j];
      result.sum += weight * directions[i];
    }
    Vector image;
    map(result.sum, image);
    result.residual = right + share * image - result.sum;
    const double before = std::exchange(size, result.residual.norm());
    if (!(size < 0.9 * before)) break;
  }
  return result;
}

Matrix hessenberg(const LinearMap& map, const Vector& start, int steps) {
  std::vector<Vector> directions{start.normalized()};
  Matrix result = Matrix::Zero(steps + 1, steps);
  Index n = 0;
  for (; n < steps && n < length(directions); ++n) {
    result.col(n).head(n + 2) = extend(map, directions);
  }
  return result.topLeftCorner(n + 1, n);
}

}  // namespace expectonce
