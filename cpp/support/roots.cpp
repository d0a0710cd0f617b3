#include "roots.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace expectonce {
namespace {

// A similar matrix whose rows and columns are alike in size, so that units cost no precision.
Matrix balanced(Matrix a) {
  for (int round = 0; round < 4; ++round) {
    for (Index i = 0; i < a.rows(); ++i) {
      const double factor = std::sqrt(a.row(i).cwiseAbs().sum() / a.col(i).cwiseAbs().sum());
      if (!(factor > 0 && std::isfinite(factor))) continue;
      a.col(i) *= factor;
      a.row(i) /= factor;
    }
  }
  return a;
}

}  // namespace

Vector root_moduli(const Matrix& a) {
  require(a.rows() == a.cols(), "only a square matrix has roots");
  const Index n = a.rows();
  if (!a.allFinite()) return Vector::Constant(n, kInfinity);
  Vector moduli = a.diagonal().cwiseAbs();
  if (!a.isUpperTriangular(0)) {
    const Eigen::RealSchur<Matrix> schur(balanced(a), false);
    if (schur.info() != Eigen::Success) return Vector::Constant(n, kInfinity);
    const Matrix& t = schur.matrixT();
    moduli = t.diagonal().cwiseAbs();
    for (Index i = 0; i + 1 < n; ++i) {
      if (t(i + 1, i) == 0) continue;
      const double product = t(i, i) * t(i + 1, i + 1) - t(i, i + 1) * t(i + 1, i);
      moduli[i] = moduli[i + 1] = std::sqrt(std::abs(product));
    }
  }
  std::sort(moduli.begin(), moduli.end());
  return moduli;
}

}  // namespace expectonce
