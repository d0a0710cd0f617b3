#include "value_function.hpp"

namespace expectonce {

FixedPoint solve_value_function(const Problem& problem, Timing timing, double discount,
                                const Matrix& values, const Context& context) {
  FittingPoints points(problem, context);
  const CalibratedModel& model = *problem.model;
  const Basis& basis = *problem.basis;
  const Index k = model.system->endogenous, regimes = model.shocks.regimes();
  require(values.cols() == 1 && model.system->quantities.outputs() == 1,
          "there must be one reward");
  require(timing != Timing::expected_shocks || regimes == 1,
          "endogenous points need a single regime");
  const ExpectationMap expect(model, basis, problem.integration, context);
  std::vector<SparseMatrix> derivatives;
  for (int j = 0; j < k; ++j) derivatives.push_back(basis.derivative(j));

  Approximation value{problem.basis, points.fit(values), Timing::today, Vector::Zero(1)};
  // A constant in the value changes no choice, so only its variation sets its unit.
  points.units[0] = std::max(largest((values.array() - values.mean()).matrix()), 1e-100);
  const auto gradient = [&](Timing at) {
    // Differentiating by an endogenous state commutes with the expectation.
    Approximation slopes = at == Timing::today ? value : expect(value);
    Matrix full = Matrix::Zero(basis.closed_size(), regimes), all(full.rows(), regimes * k);
    full.topRows(slopes.coefficients.rows()) = slopes.coefficients;
    for (Index regime = 0; regime < regimes; ++regime) {
      for (Index j = 0; j < k; ++j)
        all.col(regime * k + j) = sparse_product(derivatives[j], full.col(regime));
    }
    slopes.coefficients = std::move(all);
    slopes.signs = Vector::Zero(k);
    slopes.timing = at;
    return slopes;
  };
  const auto forecast = std::make_shared<FittedForecast>(problem.model, gradient(timing));
  const Policy policy(problem.model, forecast, problem.guide);

  const auto map = [&](const Matrix& b, Matrix& image) {
    forecast->approximation = gradient(timing);
    if (!points.update(policy, points.tolerance())) return false;
    Approximation later = expect(value);
    if (timing == Timing::expected_shocks) {
      later.timing = timing;
      Matrix today = points.at.states;
      today.leftCols(k) = points.at.choices.leftCols(k);
      points.move_to(today);
    }
    const FittedForecast continuation(problem.model, std::move(later));
    const Matrix bellman = evaluate(model, model.system->quantities, points.at, context) +
                           discount * evaluate(model, continuation, points.at, context);
    image = points.fit(bellman, b).coefficients;
    return true;
  };
  const Course course = points.iterate_as_published(value.coefficients, map);
  return {course, gradient(timing == Timing::today ? timing : Timing::next), std::move(points.at)};
}

FixedPoint evaluate_policy(const Problem& problem, const Matrix& rewards, double discount,
                           const Context& context) {
  require(rewards.cols() == 1, "there must be one reward");
  FittingPoints points(problem, context);
  const ExpectationMap expect(*problem.model, *problem.basis, problem.integration, context);
  Approximation value{problem.basis, points.fit(rewards / (1 - discount)), Timing::today,
                      Vector::Zero(1)};
  const auto map = [&](const Matrix& b, Matrix& image) {
    const FittedForecast later(problem.model, expect(value));
    const Matrix sum = rewards + discount * evaluate(*problem.model, later, points.at, context);
    image = points.fit(sum, b).coefficients;
    return true;
  };
  const Course course =
      points.iterate(value.coefficients, map, [](double residual) { return Verdict{residual}; });
  return {course, expect(value), {}};
}

}  // namespace expectonce
