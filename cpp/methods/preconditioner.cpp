#include "preconditioner.hpp"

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
// within each degree (Mehler's formula), and the series is summed by doubling.
class HermiteSeries {
 public:
  HermiteSeries(const CalibratedModel& model, const FirstOrder& first_order,
                const Polynomial& basis, const Vector& units);

  Matrix operator()(const Matrix& change) const;

 private:
  // The coefficients of p(h u), for each column p.
  Matrix substitute(const Matrix& coefficients, const Matrix& h) const;
  // From derivatives of order rest + 1 by the old variables, puts into `to`, which is zero, those
  // of order `rest` by them and one by each of the last `children` new variables.
  void chain_rule(const double* from, Index rest, Index functions, const Matrix& h, Index children,
                  double* to) const;
  Index count(Index degree) const { return starts_[degree + 1] - starts_[degree]; }

  Index variables_;
  std::vector<Index> starts_;  // of each degree among the terms
  Eigen::MatrixXi raised_;     // term times variable, one column for each variable
  Indices last_;               // each term's last variable
  Vector factorials_;
  SparseMatrix to_stationary_, from_stationary_;
  Matrix into_, out_of_;  // G, with the chain's transition, is into_ * out_of_
  std::vector<Matrix> transitions_, feedbacks_;  // to the powers 1, 2, 4, ...
};

HermiteSeries::HermiteSeries(const CalibratedModel& model, const FirstOrder& first_order,
                             const Polynomial& basis, const Vector& units)
    : variables_(basis.dimensions()) {
  const TermSet& terms = basis.terms();
  const Indices& columns = basis.columns();
  const auto complete = complete_terms(variables_, basis.degree());
  require(basis.family() == Family::hermite && length(complete) == terms.size(),
          "the preconditioner needs complete Hermite polynomials");
  require(has_shape(first_order.feedback, units.size(), units.size()) &&
              basis.fits(first_order.transition.rows()),
          "the first-order solution does not match the problem");
  factorials_.setOnes(terms.size());
  for (int t = 0; t < terms.size(); ++t) {
    require(terms[t] == complete[t], "the preconditioner needs the terms in their usual order");
    if (total_degree(terms[t]) == length(starts_)) starts_.push_back(t);
    last_.push_back(t ? terms[t].back().variable : 0);
    if (t > 0) factorials_[t] = factorials_[terms.lowered(t, 0)] * terms[t][0].power;
  }
  raised_.resize(starts_.back(), variables_);
  starts_.push_back(terms.size());
  for (int t = 0; t < terms.size(); ++t) {
    for (Index p = 0; p < length(terms[t]); ++p)
      raised_(terms.lowered(t, p), terms[t][p].variable) = t;
  }

  const Matrix& map = basis.coordinates().map;
  Matrix h = transposed(solve_linear(
      transposed(map), transposed(product(map, Matrix(first_order.transition(columns, columns))))));
  Matrix excess = Matrix::Zero(variables_, variables_);
  if (basis.degree() > 1) {
    const Matrix root = product(map, Matrix(model.state_root()(columns, Eigen::indexing::all)));
    excess = stationary_covariance(h, product(root, transposed(root)));
    excess.diagonal().array() -= 1;
  }
  to_stationary_ = basis.smoothing(excess);
  from_stationary_ = basis.smoothing(-excess);

  // Many integrands often feel the future through few channels, such as one consumption level.
  const auto [left, right] =
      factor_by_rank(units.cwiseInverse().asDiagonal() * first_order.feedback * units.asDiagonal());
  const Matrix& chain = model.shocks.transition;
  into_ = kronecker(chain.transpose(), right.transpose());
  out_of_ = kronecker(Matrix::Identity(chain.rows(), chain.rows()), left.transpose());
  Matrix feedback = product(out_of_, into_);
  transitions_.push_back(h);
  while (largest(feedback) > 3e-3 && feedbacks_.size() < 16) {
    if (!feedbacks_.empty())
      transitions_.push_back(product(transitions_.back(), transitions_.back()));
    feedbacks_.push_back(feedback);
    feedback = product(feedback, feedback);
  }
}

// Holds the mixed derivatives of p, j times by the new variables and otherwise by the old, and
// raises j by the chain first_order. Symmetry keeps the arrays far smaller than the full tensors.
Matrix HermiteSeries::substitute(const Matrix& coefficients, const Matrix& h) const {
  const Index functions = coefficients.cols();
  Matrix all = (factorials_.asDiagonal() * coefficients).transpose();
  std::vector<double> mixed, next;  // by new term, then old term, then function
  for (Index degree = 1; degree + 1 < length(starts_); ++degree) {
    double* const part = all.col(starts_[degree]).data();
    mixed.assign(part, part + count(degree) * functions);
    for (Index j = 0; j < degree; ++j) {
      const Index rest = degree - j - 1;
      next.assign(count(rest) * functions * count(j + 1), 0.0);
      double* to = next.data();
      for (Index term = 0; term < count(j); ++term) {
        const Index children = variables_ - last_[starts_[j] + term];
        chain_rule(&mixed[term * count(rest + 1) * functions], rest, functions, h, children, to);
        to += count(rest) * functions * children;
      }
      mixed.swap(next);
    }
    std::copy(mixed.begin(), mixed.end(), part);
  }
  return factorials_.cwiseInverse().asDiagonal() * all.transpose();
}

void HermiteSeries::chain_rule(const double* from, Index rest, Index functions, const Matrix& h,
                               Index children, double* to) const {
  constexpr Index kFewVariables = 6;  // up to here, setting up a matrix product costs more than it
  const Index rows = count(rest) * functions, first = variables_ - children;
  const auto by_variable = [&](Index b, Index v) {
    return from + (raised_(starts_[rest] + b, v) - starts_[rest + 1]) * functions;
  };
  if (variables_ <= kFewVariables) {
    const double* own[kFewVariables];
    for (Index b = 0; b < count(rest); ++b) {
      for (Index v = 0; v < variables_; ++v) own[v] = by_variable(b, v);
      for (Index c = 0; c < children; ++c) {
        const double* weights = h.col(first + c).data();
        for (Index f = 0; f < functions; ++f) {
          double sum = 0;
          for (Index v = 0; v < variables_; ++v) sum += own[v][f] * weights[v];
          to[c * rows + b * functions + f] = sum;
        }
      }
    }
    return;
  }
  Matrix gathered(rows, variables_);
  for (Index v = 0; v < variables_; ++v) {
    for (Index b = 0; b < count(rest); ++b) {
      const double* own = by_variable(b, v);
      for (Index f = 0; f < functions; ++f) gathered(b * functions + f, v) = own[f];
    }
  }
  add_product(Matrix::Map(to, rows, children), gathered, h.rightCols(children));
}

Matrix HermiteSeries::operator()(const Matrix& change) const {
  if (into_.cols() == 0) return change;
  Matrix sum = sparse_product(to_stationary_, product(change, into_));
  for (std::size_t i = 0; i < feedbacks_.size(); ++i) {
    sum += substitute(product(sum, feedbacks_[i]), transitions_[i]);
  }
  return change +
         product(sparse_product(from_stationary_, substitute(sum, transitions_[0])), out_of_);
}

}  // namespace

Preconditioner hermite_preconditioner(std::shared_ptr<const CalibratedModel> model,
                                      FirstOrder first_order,
                                      std::shared_ptr<const Polynomial> basis) {
  require(model && basis, "the preconditioner needs a model and a basis");
  return {[=](const Vector& units) { return HermiteSeries(*model, first_order, *basis, units); }};
}

}  // namespace expectonce
