#include "substitution.hpp"

#include "../support/dense.hpp"

namespace expectonce {

Substitution::Substitution(const TermSet& terms, Index variables, Index degree)
    : variables_(variables), starts_{0, 1} {
  for (Index d = 1; d <= degree; ++d) {
    starts_.push_back(starts_.back() + count(d - 1) * (variables + d - 1) / d);
  }
  raised_.resize(starts_[degree], variables);
  for (int t = 0; t < starts_.back(); ++t) {
    last_.push_back(t ? terms[t].back().variable : 0);
    for (Index p = 0; p < length(terms[t]); ++p)
      raised_(terms.lowered(t, p), terms[t][p].variable) = t;
  }
}

// Holds the mixed derivatives of p, j times by the new variables and otherwise by the old, and
// raises j by the chain rule. Symmetry keeps the arrays far smaller than the full tensors.
void Substitution::operator()(const Matrix& h, Index degree, Index functions,
                              double* derivatives) const {
  // Both by new term, then old term, then function. Eigen aligns them, so that products are rounded
  // alike in every run.
  Index most = 0;
  for (Index j = 0; j <= degree; ++j) most = std::max(most, count(j) * count(degree - j));
  Vector mixed(most * functions), next(most * functions);
  std::copy_n(derivatives, count(degree) * functions, mixed.data());
  for (Index j = 0; j < degree; ++j) {
    const Index rest = degree - j - 1;
    next.head(count(rest) * functions * count(j + 1)).setZero();
    double* to = next.data();
    for (Index term = 0; term < count(j); ++term) {
      const Index children = variables_ - last_[starts_[j] + term];
      chain_rule(&mixed[term * count(rest + 1) * functions], rest, functions, h, children, to);
      to += count(rest) * functions * children;
    }
    mixed.swap(next);
  }
  std::copy_n(mixed.data(), count(degree) * functions, derivatives);
}

void Substitution::chain_rule(const double* from, Index rest, Index functions, const Matrix& h,
                              Index children, double* to) const {
  constexpr Index kFewVariables = 6;  // up to here, setting up a matrix product costs more than it
  const Index rows = count(rest) * functions, first = variables_ - children;
  const auto by_variable = [&](Index b, Index v) {
    return from + (raised_(starts_[rest] + b, v) - starts_[rest + 1]) * functions;
  };
  const auto directly = [&](auto variables) {
    const double* own[kFewVariables];
    for (Index b = 0; b < count(rest); ++b) {
      for (Index v = 0; v < variables; ++v) own[v] = by_variable(b, v);
      for (Index c = 0; c < children; ++c) {
        const double* weights = h.col(first + c).data();
        for (Index f = 0; f < functions; ++f) {
          double sum = 0;
          for (Index v = 0; v < variables; ++v) sum += own[v][f] * weights[v];
          to[c * rows + b * functions + f] = sum;
        }
      }
    }
  };
  if (variables_ == 2) return directly(std::integral_constant<Index, 2>());
  if (variables_ <= kFewVariables) return directly(variables_);
  Matrix gathered(rows, variables_);
  for (Index v = 0; v < variables_; ++v) {
    for (Index b = 0; b < count(rest); ++b) {
      const double* own = by_variable(b, v);
      for (Index f = 0; f < functions; ++f) gathered(b * functions + f, v) = own[f];
    }
  }
  add_product(Matrix::Map(to, rows, children), gathered, h.rightCols(children));
}

}  // namespace expectonce
