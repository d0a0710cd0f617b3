#include "dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>

namespace expectonce {

void add_product(Eigen::Ref<Matrix> sum, const MatrixView& a, const MatrixView& b, double factor) {
  require(a.cols() == b.rows() && sum.rows() == a.rows() && sum.cols() == b.cols(),
          "the matrices do not multiply");
  sum.noalias() += factor * (a * b);
}

Matrix product(const MatrixView& a, const MatrixView& b) {
  Matrix sum = Matrix::Zero(a.rows(), b.cols());
  add_product(sum, a, b);
  return sum;
}

Matrix transposed_product(const MatrixView& a, const MatrixView& b) {
  require(a.rows() == b.rows(), "the matrices do not multiply");
  return a.transpose() * b;
}

Matrix transposed(const Matrix& a) { return a.transpose(); }

Matrix solve_linear(const Matrix& a, const Matrix& b) {
  require(has_shape(a, b.rows(), b.rows()), "the matrices do not make a linear system");
  if (a.size() == 0 || b.size() == 0) return Matrix::Zero(a.cols(), b.cols());
  return a.partialPivLu().solve(b);
}

Matrix solve_upper(const Matrix& a, Matrix b) {
  a.triangularView<Eigen::Upper>().solveInPlace(b);
  return b;
}

Matrix inverse_if_regular(const Matrix& a) {
  if (a.size() == 0 || !a.allFinite()) return {};
  const Vector rows = a.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
  const Vector columns = (rows.asDiagonal() * a).cwiseAbs().colwise().maxCoeff().cwiseInverse();
  const Matrix inverse = solve_linear(rows.asDiagonal() * a * columns.asDiagonal(),
                                      Matrix::Identity(a.rows(), a.rows()));
  if (!(largest(inverse) < 1e11)) return {};
  return columns.asDiagonal() * inverse * rows.asDiagonal();
}

Matrix cholesky(const Matrix& a) {
  require(a.rows() == a.cols(), "a covariance matrix is not square");
  if (a.size() == 0) return a;
  const Eigen::LLT<Matrix> factor(a);
  require(a.allFinite() && factor.info() == Eigen::Success, "a matrix is not positive definite");
  return factor.matrixL();
}

Matrix whitening(const Matrix& covariance) {
  Matrix inverse = Matrix::Identity(covariance.rows(), covariance.rows());
  const Matrix root = cholesky(covariance);
  root.triangularView<Eigen::Lower>().solveInPlace(inverse);
  return inverse;
}

bool is_stable(Matrix a) {
  // The norm of any power bounds that power of the spectral radius.
  for (int squarings = 0; squarings < 23; ++squarings) {
    const double norm = a.norm();
    if (norm < 0.1) return true;
    if (!(norm < 1e100)) return false;
    a = product(a, a);
  }
  return false;
}

Matrix solve_stein(Matrix a, Matrix b, Matrix c) {
  for (int doublings = 0; doublings < 40; ++doublings) {
    const Matrix more = product(product(a, c), b);
    c += more;
    if (!(largest(more) > 1e-15 * largest(c))) break;
    a = product(a, a);
    b = product(b, b);
  }
  return c;
}

Matrix stationary_covariance(Matrix transition, Matrix noise) {
  for (int doublings = 0; doublings < 40; ++doublings) {
    const Matrix more = product(product(transition, noise), transposed(transition));
    noise += more;
    // The next term is about the square of this one's share.
    if (!(more.diagonal().array() > 1e-3 * noise.diagonal().array()).any()) break;
    transition = product(transition, transition);
  }
  return noise;
}

LowRank factor_by_rank(Matrix a) {
  const double negligible = 1e-10 * largest(a);
  LowRank factors{Matrix(a.rows(), a.cols()), Matrix(a.cols(), a.cols())};
  Index rank = 0;
  for (Index i, j; rank < a.cols() && a.cwiseAbs().maxCoeff(&i, &j) > negligible; ++rank) {
    factors.left.col(rank) = a.col(j) / a(i, j);
    factors.right.row(rank) = a.row(i);
    add_product(a, factors.left.col(rank), factors.right.middleRows(rank, 1), -1);
  }
  return {factors.left.leftCols(rank), factors.right.topRows(rank)};
}

}  // namespace expectonce
