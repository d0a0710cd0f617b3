#include "preconditioner.hpp"

#include "../support/dense.hpp"

namespace expectonce {
namespace {

Matrix kronecker(const Matrix& a, const Matrix& b) {
  Matrix product(a.rows() * b.rows(), a.cols() * b.cols());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < a.cols(); ++j) {
      product.block(i * b.rows(), j * b.cols(), b.rows(), b.cols()) = a(i, j) * b;
    }
  }
  return product;
}

}  // namespace

Preconditioner::Preconditioner(const Economy& economy, const LinearRule& rule,
                               const Polynomial& basis, const Vector& units)
    : variables_(basis.dimensions()) {
  const TermSet& terms = basis.terms();
  const Indices& columns = basis.columns();
  const auto complete = complete_terms(variables_, basis.degree());
  require(basis.family() == Family::hermite && length(complete) == terms.size(),
          "the preconditioner needs complete Hermite polynomials");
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
  Matrix h = solve_linear(map.transpose(), (map * rule.transition(columns, columns)).transpose());
  h.transposeInPlace();
  Matrix excess = Matrix::Zero(variables_, variables_);
  if (basis.degree() > 1) {
    const Matrix root = map * economy.state_root()(columns, Eigen::all);
    excess = stationary_covariance(h, root * root.transpose());
    excess.diagonal().array() -= 1;
  }
  to_stationary_ = basis.smoothing(excess);
  from_stationary_ = basis.smoothing(-excess);

  // Many integrands often feel the future through few channels, such as one consumption level.
  const auto [left, right] =
      factor_by_rank(units.cwiseInverse().asDiagonal() * rule.feedback * units.asDiagonal());
  const Matrix& chain = economy.process.transition;
  into_ = kronecker(chain.transpose(), right.transpose());
  out_of_ = kronecker(Matrix::Identity(chain.rows(), chain.rows()), left.transpose());
  Matrix feedback = out_of_ * into_;
  transitions_.push_back(h);
  while (largest(feedback) > 3e-3 && feedbacks_.size() < 16) {
    if (!feedbacks_.empty()) transitions_.push_back(transitions_.back() * transitions_.back());
    feedbacks_.push_back(feedback);
    feedback = feedback * feedback;
  }
}

// Holds the mixed derivatives of p, j times by the new variables and otherwise by the old, and
// raises j by the chain rule. Symmetry keeps the arrays far smaller than the full tensors.
Matrix Preconditioner::substitute(const Matrix& coefficients, const Matrix& h) const {
  const Index functions = coefficients.cols();
  const auto count = [&](Index degree) { return starts_[degree + 1] - starts_[degree]; };
  Matrix all = (factorials_.asDiagonal() * coefficients).transpose(), mixed, next, gathered;
  for (Index degree = 1; degree + 1 < length(starts_); ++degree) {
    auto part = all.middleCols(starts_[degree], count(degree));
    mixed = part.reshaped();
    for (Index j = 0; j < degree; ++j) {
      const Index rest = degree - j - 1;
      next.resize(count(rest) * functions, count(j + 1));
      gathered.resize(next.rows(), variables_);
      for (Index term = 0, child = 0; term < count(j); ++term) {
        for (Index v = 0; v < variables_; ++v) {
          for (Index b = 0; b < count(rest); ++b) {
            const Index from = (raised_(starts_[rest] + b, v) - starts_[rest + 1]) * functions;
            for (Index f = 0; f < functions; ++f)
              gathered(b * functions + f, v) = mixed(from + f, term);
          }
        }
        const Index children = variables_ - last_[starts_[j] + term];
        next.middleCols(child, children).noalias() = gathered * h.rightCols(children);
        child += children;
      }
      mixed.swap(next);
    }
    part = mixed;
  }
  return factorials_.cwiseInverse().asDiagonal() * all.transpose();
}

Matrix Preconditioner::operator()(const Matrix& change) const {
  if (into_.cols() == 0) return change;
  Matrix sum = to_stationary_ * (change * into_);
  for (std::size_t i = 0; i < feedbacks_.size(); ++i) {
    sum += substitute(sum * feedbacks_[i], transitions_[i]);
  }
  return change + from_stationary_ * substitute(sum, transitions_[0]) * out_of_;
}

}  // namespace expectonce
