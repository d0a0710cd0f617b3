#include "euler.hpp"

#include <cmath>

#include "../policy/quadrature.hpp"

namespace expectonce {
namespace {

using ExpectationSource = EulerOptions::ExpectationSource;
using Update = EulerOptions::Update;

// Returns whether any of the rule's last values lay on a bound.
bool reached_bounds(const FittedForecast& rule, const Matrix& values) {
  return (values.colwise().minCoeff().transpose().array() <= rule.lower.array()).any() ||
         (values.colwise().maxCoeff().transpose().array() >= rule.upper.array()).any();
}

// A period's expectations are the next one's integrands. Only the stretches' ends need a solve.
Matrix realised(const Problem& problem, const Policy& policy, const Decisions& at, double tolerance,
                const Context& context) {
  const CalibratedModel& model = *problem.model;
  const Index ends = problem.stretches, others = at.states.rows() - ends;
  const Integration last{false, {}, problem.integration.draws.bottomRows(ends)};
  QuadratureForecast beyond(model, policy, last);
  beyond.tolerance = tolerance;
  Matrix values(ends + others, model.system->expectations);
  values << evaluate(model, model.system->integrands, at, context).bottomRows(others),
      evaluate(model, beyond, {at.states.bottomRows(ends), at.choices.bottomRows(ends), {}},
               context);
  return values;
}

}  // namespace

FixedPoint solve_euler(const Problem& problem, const EulerOptions& options,
                       const Context& context) {
  FittingPoints points(problem, context);
  const CalibratedModel& model = *problem.model;
  const System& system = *model.system;
  require(options.policy_model && system.quantities.outputs() == options.values.cols(),
          "the rule does not match the equations");
  require(!options.is_realised || (problem.stretches > 0 && problem.integration.draws.size() > 0),
          "realised shocks need a path and its draws");
  const Index functions = options.values.cols(), m = system.expectations;

  Approximation integrands{problem.basis, {}, Timing::today, Vector::Zero(m)};
  if (options.expectations == ExpectationSource::of_integrands) {
    const Matrix q = evaluate(model, system.integrands, points.at, context);
    integrands.signs = common_signs(q);
    integrands.logarithmic = problem.basis->interpolates() && system.has_kinks;
    Matrix values = q;
    integrands.to_fit(values);
    integrands.coefficients = points.fit(values);
  }
  Approximation fitted{problem.basis, points.fit(options.values), Timing::today,
                       Vector::Zero(functions)};
  if (problem.regression && problem.regression->exponentiates()) {
    fitted.signs.setOnes();
    fitted.logarithmic = true;
    points.units.setOnes();
  }
  const auto decision_rule = std::make_shared<FittedForecast>(options.policy_model, fitted);
  const Policy policy(options.policy_model, decision_rule,
                      {problem.guide.response, Matrix::Zero(functions, system.endogenous)});

  std::optional<ExpectationMap> expect;
  std::shared_ptr<QuadratureForecast> quadrature;
  std::shared_ptr<FittedForecast> expected;
  if (options.expectations == ExpectationSource::by_quadrature) {
    quadrature = std::make_shared<QuadratureForecast>(model, policy, problem.integration);
  } else {
    expect.emplace(model, *problem.basis, problem.integration, context);
    const bool own = options.expectations == ExpectationSource::of_rule;
    expected =
        std::make_shared<FittedForecast>(problem.model, (*expect)(own ? fitted : integrands));
  }
  const auto forecast = quadrature ? std::shared_ptr<const Forecast>(quadrature) : expected;
  const Policy solver(problem.model, options.update == Update::time_iteration ? forecast : nullptr,
                      problem.guide);

  if (options.bounds_pace > 0) {  // The first bounds leave room for the steady state alone.
    points.at.choices.rowwise() = model.choice.transpose();
  }
  int iteration = 0;
  bool may_stop = true;
  const auto map = [&](const Matrix& b, Matrix& image) {
    decision_rule->approximation.coefficients = b;
    if (options.bounds_pace > 0) {
      const double share = std::exp(-options.bounds_pace * ++iteration);
      decision_rule->lower = share * options.policy_model->expectation;
      decision_rule->upper = options.policy_model->expectation / share;
    }
    if (!points.update(policy, points.tolerance())) return false;
    if (options.bounds_pace > 0) may_stop = !reached_bounds(*decision_rule, points.at.expectations);

    const Matrix rule_values = points.at.expectations;
    Matrix correction;
    if (options.expectations == ExpectationSource::of_rule) {
      expected->approximation = (*expect)(fitted);
    } else if (options.expectations == ExpectationSource::of_integrands) {
      Matrix q = evaluate(model, system.integrands, points.at, context);
      integrands.to_fit(q);
      const Matrix refitted = points.fit(q, integrands.coefficients).coefficients;
      if (!refitted.allFinite()) return false;
      integrands.coefficients = refitted;
      expected->approximation = (*expect)(integrands);
      // The papers divide the expectation by today's fitted integrand, not by its true value.
      if (options.update == Update::in_place && !problem.basis->interpolates()) {
        correction = q.cwiseQuotient(problem.basis->values(points.at.states, refitted, m, context));
      }
    } else {
      quadrature->tolerance = points.tolerance();
    }
    Decisions& at = points.at;
    at.expectations = options.is_realised
                          ? realised(problem, policy, at, points.tolerance(), context)
                          : evaluate(model, *forecast, at, context);
    for (Index j = 0; j < correction.cols(); ++j) {
      if (integrands.signs[j] != 0) at.expectations.col(j).array() *= correction.col(j).array();
    }
    Decisions solved;
    if (options.update != Update::in_place) {
      solved = at;
      if (!solver.try_refine(solved, points.tolerance(), context)) return false;
    }
    const Decisions& chosen = options.update == Update::in_place ? at : solved;
    const Matrix targets = evaluate(model, system.quantities, chosen, context);
    // Plain least squares can fit the change alone, which saves evaluating the rule again.
    const bool by_change =
        !problem.regression && !problem.basis->interpolates() && options.bounds_pace == 0;
    image = by_change ? b + points.fit(targets - rule_values, 0 * b).coefficients
                      : points.fit(targets, b).coefficients;
    return true;
  };
  const Course course = points.iterate_as_published(fitted.coefficients, map, may_stop);
  return {course, fitted, std::move(points.at)};
}

}  // namespace expectonce
