#include "value_function.hpp"

#include "../basis/polynomial.hpp"

namespace expectonce {

Result solve_value_function(const Problem& problem, Timing timing, double discount,
                            const Matrix& values, const Context& context) {
  Sample sample(problem, context);
  const Economy& economy = *problem.economy;
  const auto& basis = dynamic_cast<const Polynomial&>(*problem.basis);
  const Index k = economy.system->endogenous, regimes = economy.process.regimes();
  require(values.cols() == 1 && economy.system->reports.outputs() == 1, "there must be one reward");
  require(timing != Timing::shocks_on || regimes == 1, "endogenous points need a single regime");
  const Expectation expect(economy, basis, problem.integration, context);
  std::vector<SparseMatrix> derivatives;
  for (int j = 0; j < k; ++j) derivatives.push_back(basis.derivative(j));

  Approximation value{problem.basis, sample.fit(values), Timing::today, Vector::Zero(1)};
  // A constant in the value changes no choice, so only its variation sets its unit.
  sample.units[0] = std::max(largest((values.array() - values.mean()).matrix()), 1e-100);
  const auto gradient = [&](Timing at) {
    // Differentiating by an endogenous state commutes with the expectation.
    Approximation slopes = at == Timing::today ? value : expect(value);
    Matrix full = Matrix::Zero(basis.closed_size(), regimes), all(full.rows(), regimes * k);
    full.topRows(slopes.coefficients.rows()) = slopes.coefficients;
    for (Index regime = 0; regime < regimes; ++regime) {
      for (Index j = 0; j < k; ++j) all.col(regime * k + j) = derivatives[j] * full.col(regime);
    }
    slopes.coefficients = std::move(all);
    slopes.signs = Vector::Zero(k);
    slopes.timing = at;
    return slopes;
  };
  const auto forecast = std::make_shared<FittedForecast>(problem.economy, gradient(timing));
  const Policy policy(problem.economy, forecast, {problem.rule.choice, problem.rule.slope});

  const auto map = [&](const Matrix& b, Matrix& image) {
    forecast->approximation = gradient(timing);
    if (!sample.update(policy, sample.tolerance())) return false;
    Approximation later = expect(value);
    if (timing == Timing::shocks_on) {
      later.timing = timing;
      Matrix today = sample.at.states;
      today.leftCols(k) = sample.at.choices.leftCols(k);
      sample.move_to(today);
    }
    const FittedForecast continuation(problem.economy, std::move(later));
    const Matrix bellman = evaluate(economy, economy.system->reports, sample.at, context) +
                           discount * evaluate(economy, continuation, 1, sample.at, context);
    image = sample.fit(bellman, b).coefficients;
    return true;
  };
  const Outcome outcome = sample.iterate_as_published(value.coefficients, map);
  return {outcome, gradient(timing == Timing::today ? timing : Timing::next), std::move(sample.at)};
}

Valuation evaluate_policy(const Problem& problem, const Matrix& rewards, double discount,
                          const Context& context) {
  require(rewards.cols() == 1, "there must be one reward");
  Sample sample(problem, context);
  const Expectation expect(*problem.economy, *problem.basis, problem.integration, context);
  Approximation value{problem.basis, sample.fit(rewards / (1 - discount)), Timing::today,
                      Vector::Zero(1)};
  const auto map = [&](const Matrix& b, Matrix& image) {
    const FittedForecast later(problem.economy, expect(value));
    const Matrix sum =
        rewards + discount * evaluate(*problem.economy, later, 1, sample.at, context);
    image = sample.fit(sum, b).coefficients;
    return true;
  };
  const Outcome outcome =
      sample.iterate(value.coefficients, map, [](double residual) { return Progress{residual}; });
  return {outcome, expect(value)};
}

}  // namespace expectonce
