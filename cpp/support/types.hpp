// The types and the argument check that the whole library shares.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <stdexcept>
#include <vector>

namespace expectonce {

using Index = Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using RowVector = Eigen::RowVectorXd;
using Indices = std::vector<int>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class Container>
Index length(const Container& items) {
  return static_cast<Index>(items.size());
}

inline bool has_shape(const Matrix& m, Index rows, Index columns) {
  return m.rows() == rows && m.cols() == columns;
}

// The largest absolute entry: zero if there is none, NaN if any is NaN.
template <class Derived>
double largest(const Eigen::MatrixBase<Derived>& m) {
  if (m.size() == 0) return 0.0;
  return m.hasNaN() ? kNaN : m.cwiseAbs().maxCoeff();
}

}  // namespace expectonce
