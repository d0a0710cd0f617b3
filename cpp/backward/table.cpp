#include "table.hpp"

#include "../support/dense.hpp"

namespace expectonce {

Table::Table(const Problem& problem, const Matrix& rows, const Context& context, Index count)
    : points(rows.rows()),
      regimes(problem.model->shocks.regimes()),
      functions(count),
      signs(Vector::Zero(functions)),
      problem_(problem),
      context_(context),
      rows_(rows),
      fitter_(problem.basis->fitter(problem.regression, context)) {
  rows_.rightCols(1).setZero();
  fitter_->set_points(rows_);
  const auto& rule = problem.integration.rule;
  const Matrix root = problem.model->state_root();
  require(!rule || has_shape(rule->nodes, rule->weights.size(), root.cols()),
          "the rule does not match the shocks");
  const bool precomputed = problem.integration.precomputed && !problem.model->system->has_laws();
  for (Index j = 0; precomputed && j < root.cols(); ++j) {
    if (largest(root(problem.basis->columns(), j)) == 0) continue;
    const Quadrature own = rule ? Quadrature{rule->nodes.col(j), rule->weights} : Quadrature{};
    maps_.push_back(
        problem.basis->expectation_at_points(root.col(j), rule ? &own : nullptr, context));
  }
}

void Table::to_fit(Eigen::Ref<Matrix> values) const {
  Approximation{{}, {}, Timing::today, signs, true}.to_fit(values);
}

void Table::from_fit(Eigen::Ref<Matrix> values) const {
  Approximation{{}, {}, Timing::today, signs, true}.from_fit(values);
}

Matrix Table::fit(const Matrix& values) const {
  if (problem_.basis->interpolates()) return values;
  return values.cols() ? fitter_->first_fit(values) : Matrix(problem_.basis->size(), 0);
}

bool Table::is_logarithm(Index function) const {
  const System& system = *problem_.model->system;
  const Index position = system.has_laws() ? system.ahead.outcomes[function] : system.choices;
  return signs[function] != 0 || (position < system.choices && system.in_logs[position]);
}

Vector Table::units(const Matrix& values) const {
  constexpr double kLeast = 1e-9;  // so that rounding in a function that is zero is no residual
  Vector sizes = Vector::Zero(functions);
  for (Index j = 0; j < values.cols(); ++j) sizes[j % functions] += values.col(j).cwiseAbs().mean();
  for (Index j = 0; j < functions; ++j) {
    sizes[j] = is_logarithm(j) ? 1 : std::max(sizes[j] / static_cast<double>(regimes), kLeast);
  }
  return sizes;
}

Matrix Table::over_shocks(Matrix levels) const {
  for (const SparseMatrix& map : maps_) {
    levels = sparse_product(map, fit(levels));
    if (!problem_.basis->has_points())
      levels = problem_.basis->values(rows_, levels, levels.cols(), context_);
  }
  return levels;
}

const Approximation& Table::approximate(const Matrix& values) {
  if (problem_.model->system->has_laws()) {
    approximation_ = {problem_.basis, fit(values), Timing::today,
                      signs,          true,        problem_.integration.rule};
    return approximation_;
  }
  // Where a steep function is continued past the last point, its integral could lose its sign.
  constexpr double kLeastShare = 0.01;
  levels_ = values;
  from_fit(levels_);
  Matrix expected = over_shocks(levels_);
  for (Index j = 0; !maps_.empty() && j < expected.cols(); ++j) {
    const double sign = signs[j % functions];
    if (sign == 0) continue;
    expected.col(j) = sign * (sign * expected.col(j)).cwiseMax(sign * kLeastShare * levels_.col(j));
  }
  expected = over_chain(std::move(expected), problem_.model->shocks.transition);
  inverse_expected_ = expected.cwiseInverse();
  for (Index j = 0; j < expected.cols(); ++j) {
    if (signs[j % functions] != 0) continue;
    levels_.col(j).setOnes();
    inverse_expected_.col(j).setOnes();
  }
  to_fit(expected);
  approximation_ = {problem_.basis, fit(expected), Timing::next, signs, true};
  return approximation_;
}

Matrix Table::change(Matrix values) const {
  if (!problem_.model->system->has_laws()) {
    values.array() *= levels_.array();
    values = over_chain(over_shocks(std::move(values)), problem_.model->shocks.transition);
    values.array() *= inverse_expected_.array();
  }
  return problem_.basis->interpolates() ? std::move(values) : fit(values);
}

}  // namespace expectonce
