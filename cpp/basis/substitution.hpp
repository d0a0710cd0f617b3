// Linear changes of variables in a homogeneous polynomial.
#pragma once

#include "terms.hpp"

namespace expectonce {

class Substitution {
 public:
  // `terms` begins with `complete_terms(variables, degree)`.
  Substitution(const TermSet& terms, Index variables, Index degree);

  Index variables() const { return variables_; }
  Index count(Index degree) const { return starts_[degree + 1] - starts_[degree]; }

  // Turns the derivatives of this order of some functions p(u) into those of p(h u). `derivatives`
  // has `count(degree)` columns, with an entry for each function.
  void operator()(const Matrix& h, Index degree, Index functions, double* derivatives) const;

 private:
  // From derivatives of order rest + 1 by the old variables, puts into `to`, which is zero, those
  // of order `rest` by them and one by each of the last `children` new variables.
  void chain_rule(const double* from, Index rest, Index functions, const Matrix& h, Index children,
                  double* to) const;

  Index variables_;
  std::vector<Index> starts_;  // of each degree among the terms
  Eigen::MatrixXi raised_;     // term times variable, one column for each variable
  Indices last_;               // each term's last variable
};

}  // namespace expectonce
