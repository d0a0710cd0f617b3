#include "euler.hpp"

#include <cmath>

#include "quadrature.hpp"

namespace expectonce {
namespace {

using Expectations = EulerOptions::Expectations;
using Update = EulerOptions::Update;

// Returns whether any of the rule's last values lay on a bound.
bool reached_bounds(const FittedForecast& rule, const Matrix& values) {
  return (values.colwise().minCoeff().transpose().array() <= rule.lower.array()).any() ||
         (values.colwise().maxCoeff().transpose().array() >= rule.upper.array()).any();
}

}  // namespace

Result solve_euler(const Problem& problem, const EulerOptions& options, const Context& context) {
  Sample sample(problem, context);
  const Economy& economy = *problem.economy;
  const System& system = *economy.system;
  require(options.ruled && system.reports.outputs() == options.values.cols(),
          "the rule does not match the equations");
  const Index functions = options.values.cols(), m = system.expectations;

  Approximation integrands{problem.basis, {}, Timing::today, Vector::Zero(m)};
  if (options.expectations == Expectations::of_integrands) {
    const Matrix q = evaluate(economy, system.integrands, sample.at, context);
    integrands.signs = common_signs(q);
    integrands.logarithmic = problem.basis->interpolates() && system.has_kinks;
    Matrix values = q;
    integrands.to_fit(values);
    integrands.coefficients = sample.fit(values);
  }
  Approximation fitted{problem.basis, sample.fit(options.values), Timing::today,
                       Vector::Zero(functions)};
  if (problem.regression && problem.regression->exponentiates()) {
    fitted.signs.setOnes();
    fitted.logarithmic = true;
    sample.units.setOnes();
  }
  const auto rule = std::make_shared<FittedForecast>(options.ruled, fitted);
  const Policy policy(options.ruled, rule,
                      {problem.rule.choice, Matrix::Zero(functions, system.endogenous)});

  std::optional<Expectation> expect;
  std::shared_ptr<QuadratureForecast> quadrature;
  std::shared_ptr<FittedForecast> expected;
  if (options.expectations == Expectations::by_quadrature) {
    quadrature = std::make_shared<QuadratureForecast>(economy, policy, problem.integration);
  } else {
    expect.emplace(economy, *problem.basis, problem.integration, context);
    const bool own = options.expectations == Expectations::of_rule;
    expected =
        std::make_shared<FittedForecast>(problem.economy, (*expect)(own ? fitted : integrands));
  }
  const auto forecast = quadrature ? std::shared_ptr<const Forecast>(quadrature) : expected;
  const Policy solver(problem.economy,
                      options.update == Update::time_iteration ? forecast : nullptr,
                      {problem.rule.choice, problem.rule.slope});

  if (options.pace > 0) {  // The first bounds leave room for the steady state alone.
    sample.at.choices.rowwise() = economy.choice.transpose();
  }
  int iteration = 0;
  bool may_stop = true;
  const auto map = [&](const Matrix& b, Matrix& image) {
    rule->approximation.coefficients = b;
    if (options.pace > 0) {
      const double share = std::exp(-options.pace * ++iteration);
      rule->lower = share * options.ruled->expectation;
      rule->upper = (2 - share) * options.ruled->expectation;
    }
    if (!sample.update(policy, sample.tolerance())) return false;
    if (options.pace > 0) may_stop = !reached_bounds(*rule, sample.at.expectations);

    const Matrix ruled = sample.at.expectations;
    Matrix correction;
    if (options.expectations == Expectations::of_rule) {
      expected->approximation = (*expect)(fitted);
    } else if (options.expectations == Expectations::of_integrands) {
      Matrix q = evaluate(economy, system.integrands, sample.at, context);
      integrands.to_fit(q);
      const Matrix refitted = sample.fit(q, integrands.coefficients).coefficients;
      if (!refitted.allFinite()) return false;
      integrands.coefficients = refitted;
      expected->approximation = (*expect)(integrands);
      // The papers divide the expectation by today's fitted integrand, not by its true value.
      if (options.update == Update::in_place && !problem.basis->interpolates()) {
        correction = q.cwiseQuotient(problem.basis->values(sample.at.states, refitted, m, context));
      }
    } else {
      quadrature->tolerance = sample.tolerance();
    }
    Decisions& at = sample.at;
    at.expectations = evaluate(economy, *forecast, m, at, context);
    for (Index j = 0; j < correction.cols(); ++j) {
      if (integrands.signs[j] != 0) at.expectations.col(j).array() *= correction.col(j).array();
    }
    Decisions solved;
    if (options.update != Update::in_place) {
      solved = at;
      if (!solver.decide(solved, sample.tolerance(), true, false, context)) return false;
    }
    const Decisions& chosen = options.update == Update::in_place ? at : solved;
    const Matrix targets = evaluate(economy, system.reports, chosen, context);
    // Plain least squares can fit the change alone, which saves evaluating the rule again.
    const bool by_change =
        !problem.regression && !problem.basis->interpolates() && options.pace == 0;
    image = by_change ? b + sample.fit(targets - ruled, 0 * b).coefficients
                      : sample.fit(targets, b).coefficients;
    return true;
  };
  const Outcome outcome = sample.iterate_as_published(fitted.coefficients, map, may_stop);
  return {outcome, fitted, std::move(sample.at)};
}

}  // namespace expectonce
