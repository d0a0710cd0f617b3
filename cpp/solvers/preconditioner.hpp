// The linearised model's answer to an error in the fitted integrands.
#pragma once

#include "../basis/polynomial.hpp"
#include "linear_rule.hpp"

namespace expectonce {

// Near the steady state, one pass of time iteration turns a change d(s) in the fitted integrands
// into G E[d(s')], with s' = H s + shock. This sums that series, (I - G E)^-1, in the coefficients
// alone. It turns hundreds of passes over the points into a handful of near-Newton steps.
//
// In Hermite polynomials of the stationary distribution, E is just the substitution u -> H u
// within each degree (Mehler's formula), and the series is summed by doubling.
class Preconditioner {
 public:
  // `basis` is a `hermite_basis`. The integrands are fitted in units of `units`.
  Preconditioner(const Economy& economy, const LinearRule& rule, const Polynomial& basis,
                 const Vector& units);

  Matrix operator()(const Matrix& change) const;

 private:
  // The coefficients of p(h u), for each column p.
  Matrix substitute(const Matrix& coefficients, const Matrix& h) const;

  Index variables_;
  std::vector<Index> starts_;  // of each degree among the terms
  Eigen::MatrixXi raised_;     // term times variable, one column for each variable
  Indices last_;               // each term's last variable
  Vector factorials_;
  SparseMatrix to_stationary_, from_stationary_;
  Matrix into_, out_of_;  // G, with the chain's transition, is into_ * out_of_
  std::vector<Matrix> transitions_, feedbacks_;  // to the powers 1, 2, 4, ...
};

}  // namespace expectonce
