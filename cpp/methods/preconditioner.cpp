#include "preconditioner.hpp"

#include <utility>

#include "../basis/substitution.hpp"
#include "../support/dense.hpp"

namespace expectonce {
namespace {

Matrix kronecker(const Matrix& a, const Matrix& b) {
  Matrix blocks(a.rows() * b.rows(), a.cols() * b.cols());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < a.cols(); ++j) {
      blocks.block(i * b.rows(), j * b.cols(), b.rows(), b.cols()) = a(i, j) * b;
    }
  }
  return blocks;
}

// Near the steady state, one pass of time iteration turns a change d(s) in the fitted integrands
// into G E[d(s')], with s' = H s + shock. This sums that series, (I - G E)^-1, in the coefficients
// alone. It turns hundreds of passes over the points into a handful of near-Newton steps.
//
// In Hermite polynomials of the stationary distribution, E is just the substitution u -> H u
// within each degree (Mehler's formula), and the series is summed by doubling. Where a degree is
// in some of the variables only, the projection of E is the substitution by that corner of H.
class HermiteSeries {
 public:
  HermiteSeries(const CalibratedModel& model, const FirstOrder& first_order,
                const Polynomial& basis, const Vector& units);

  Matrix operator()(const Matrix& change) const;

 private:
  // The degrees that are in the same variables, and H among those to the powers 1, 2, 4, ...
  struct Grade {
    Index lowest, highest;
    Substitution substitution;
    std::vector<Matrix> transitions;
  };
  // The coefficients of p(H^(2^doublings) u), for each column p.
  Matrix substitute(const Matrix& coefficients, std::size_t doublings) const;

  std::vector<Grade> grades_;
  Vector factorials_;
  SparseMatrix to_stationary_, from_stationary_;
  Matrix into_, out_of_;           // G, with the chain's transition, is into_ * out_of_
  std::vector<Matrix> feedbacks_;  // to the powers 1, 2, 4, ...
};

HermiteSeries::HermiteSeries(const CalibratedModel& model, const FirstOrder& first_order,
                             const Polynomial& basis, const Vector& units) {
  const TermSet& terms = basis.terms();
  const Indices& columns = basis.columns();
  Indices widths(basis.degree());
  for (int t = 0; t < terms.size(); ++t) {
    if (terms[t].size() == 1) ++widths[terms[t][0].power - 1];
  }
  const auto graded = graded_terms(widths);
  require(basis.family() == Family::hermite && length(graded) == terms.size(),
          "the preconditioner needs complete or graded Hermite polynomials");
  require(has_shape(first_order.feedback, units.size(), units.size()) &&
              basis.fits(first_order.transition.rows()),
          "the first-order solution does not match the problem");
  factorials_.setOnes(terms.size());
  for (int t = 0; t < terms.size(); ++t) {
    require(terms[t] == graded[t], "the preconditioner needs the terms in their usual order");
    if (t > 0) factorials_[t] = factorials_[terms.lowered(t, 0)] * terms[t][0].power;
  }

  const Matrix& map = basis.coordinates().map;
  const Matrix h = transposed(solve_linear(
      transposed(map), transposed(product(map, Matrix(first_order.transition(columns, columns))))));
  Matrix excess = Matrix::Zero(h.rows(), h.cols());
  if (basis.degree() > 1) {
    const Matrix root = product(map, Matrix(model.state_root()(columns, Eigen::indexing::all)));
    excess = stationary_covariance(h, product(root, transposed(root)));
    excess.diagonal().array() -= 1;
  }
  to_stationary_ = basis.smoothing(excess);
  from_stationary_ = basis.smoothing(-excess);

  for (int low = 1, high = 1; high <= basis.degree(); ++high) {
    const int width = widths[low - 1];
    if (high < basis.degree() && widths[high] == width) continue;
    Matrix own = h.topLeftCorner(width, width);
    // A part of H is a contraction if the region is the first-order one, and otherwise nearly.
    for (int i = 0; width < h.rows() && i < 100 && !is_stable(own); ++i) own *= 0.98;
    Substitution substitution =
        low == 1 ? Substitution(terms, width, high)
                 : Substitution(TermSet(complete_terms(width, high), width), width, high);
    grades_.push_back({std::exchange(low, high + 1), high, std::move(substitution), {own}});
  }

  // Many integrands often feel the future through few channels, such as one consumption level.
  const Matrix whole =
      units.cwiseInverse().asDiagonal() * first_order.feedback * units.asDiagonal();
  auto [left, right] = factor_by_rank(whole);
  // Among units of very different sizes, a channel that looks negligible may be what damps another.
  if (right.rows() < whole.rows() && !is_stable(product(right, left))) {
    left = whole;
    right = Matrix::Identity(whole.rows(), whole.rows());
  }
  const Matrix& chain = model.shocks.transition;
  into_ = kronecker(chain.transpose(), right.transpose());
  out_of_ = kronecker(Matrix::Identity(chain.rows(), chain.rows()), left.transpose());
  Matrix feedback = product(out_of_, into_);
  while (largest(feedback) > 3e-3 && feedbacks_.size() < 16) {
    feedbacks_.push_back(feedback);
    for (Grade& grade : grades_) {
      const Matrix& last = grade.transitions.back();
      if (feedbacks_.size() > 1) grade.transitions.push_back(product(last, last));
    }
    feedback = product(feedback, feedback);
  }
}

Matrix HermiteSeries::substitute(const Matrix& coefficients, std::size_t doublings) const {
  Matrix all = (factorials_.asDiagonal() * coefficients).transpose();
  Index first = 1;
  for (const auto& [lowest, highest, substitution, transitions] : grades_) {
    for (Index degree = lowest; degree <= highest; first += substitution.count(degree++)) {
      substitution(transitions[doublings], degree, all.rows(), all.col(first).data());
    }
  }
  return factorials_.cwiseInverse().asDiagonal() * all.transpose();
}

Matrix HermiteSeries::operator()(const Matrix& change) const {
  if (into_.cols() == 0) return change;
  Matrix sum = sparse_product(to_stationary_, product(change, into_));
  for (std::size_t i = 0; i < feedbacks_.size(); ++i) {
    sum += substitute(product(sum, feedbacks_[i]), i);
  }
  return change + product(sparse_product(from_stationary_, substitute(sum, 0)), out_of_);
}

}  // namespace

Preconditioner hermite_preconditioner(std::shared_ptr<const CalibratedModel> model,
                                      FirstOrder first_order,
                                      std::shared_ptr<const Polynomial> basis) {
  require(model && basis, "the preconditioner needs a model and a basis");
  return {[=](const Vector& units) { return HermiteSeries(*model, first_order, *basis, units); }};
}

}  // namespace expectonce
