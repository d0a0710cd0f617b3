// The Cholesky factor of X'X, built from panels of rows on several threads.
#pragma once

#include "../support/parallel.hpp"

namespace expectonce {

template <class Scalar>
class Gram {
 public:
  using Dense = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

  explicit Gram(Index columns = 0) : lower_(Dense::Zero(columns, columns)) {}

  // Adds the rows of X that are the columns of `panel`.
  void add(const Eigen::Ref<const Dense>& panel, const Context& context);

  void add_to_diagonal(const Vector& more) { lower_.diagonal() += more.cast<Scalar>(); }

  // Scales the diagonal to one, adds `ridge` to it and factors. Returns the smallest pivot: the
  // least share of a column's sum of squares that the earlier columns do not explain.
  double factor(double ridge, const Context& context);

  // The norm of each column of X; available after `factor`.
  const Vector& norms() const { return norms_; }
  Matrix solve(const Matrix& right, const Context& context) const;

 private:
  Dense lower_;
  Vector norms_;
};

extern template class Gram<float>;
extern template class Gram<double>;

}  // namespace expectonce
