#include "shocks.hpp"

#include "../support/dense.hpp"

namespace expectonce {

void Shocks::check() const {
  require(has_shape(rho, gaussian(), gaussian()) && root.rows() == gaussian() && regimes() > 0 &&
              has_shape(transition, regimes(), regimes()) && values.rows() == regimes() &&
              stationary.size() == regimes(),
          "the arrays of the shocks do not agree in shape");
}

Vector Shocks::centre() const {
  Vector all(size());
  all << mean, transposed_product(values, stationary);
  return all;
}

std::pair<Matrix, Matrix> Shocks::linear_law() const {
  const Index n = gaussian(), m = values.cols();
  Matrix persistence = Matrix::Zero(size(), size()), noise = persistence;
  persistence.topLeftCorner(n, n) = rho;
  noise.topLeftCorner(n, n) = product(root, transposed(root));
  if (m == 0) return {persistence, noise};
  const Matrix gaps = values.rowwise() - centre().tail(m).transpose();
  const Matrix weighted = gaps.transpose() * stationary.asDiagonal();
  const Matrix variance = product(weighted, gaps);
  Matrix regular = variance;
  regular.diagonal() = variance.diagonal().array() * (1 + 1e-8) + 1e-200;
  const Matrix slope =
      solve_linear(regular, product(weighted, product(transition, gaps))).transpose();
  persistence.bottomRightCorner(m, m) = slope;
  noise.bottomRightCorner(m, m) = variance - product(product(slope, variance), transposed(slope));
  return {persistence, noise};
}

}  // namespace expectonce
