// The unknown of backward iteration: next period's functions, by their values at a basis's points.
#pragma once

#include "../methods/problem.hpp"

namespace expectonce {

// The functions are the integrands; or the outcomes, in a model with laws of motion. Values have a
// row for each point and a group of columns for each state of the chain, and are logarithms for
// the functions that have a sign.
class Table {
 public:
  // `rows` are the states at the points.
  Table(const Problem& problem, const Matrix& rows, const Context& context, Index functions);

  const Index points, regimes, functions;
  Vector signs;

  void to_fit(Eigen::Ref<Matrix> values) const;
  void from_fit(Eigen::Ref<Matrix> values) const;
  Matrix fit(const Matrix& values) const;
  // Whether a function is held as a logarithm: by its sign, or as a positive choice.
  bool is_logarithm(Index function) const;
  // Each function's usual size; one for a logarithm.
  Vector units(const Matrix& values) const;

  // What today's equations take from these values. It is the point at which `change` is taken.
  const Approximation& approximate(const Matrix& values);
  const Approximation& approximation() const { return approximation_; }
  // The change in that approximation's coefficients, for a small one in the values.
  Matrix change(Matrix values) const;

 private:
  Matrix over_shocks(Matrix levels) const;

  const Problem& problem_;
  const Context& context_;
  Matrix rows_;
  std::unique_ptr<Fitter> fitter_;
  std::vector<SparseMatrix> maps_;  // one for each shock that moves the basis's states
  Approximation approximation_;
  Matrix levels_, inverse_expected_;  // ones, where a function has no sign
};

}  // namespace expectonce
