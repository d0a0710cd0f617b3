#include "engine.hpp"

#include <cmath>
#include <numeric>

#include "preconditioner.hpp"
#include "region.hpp"
#include "steady_state.hpp"

namespace expectonce {

Result solve_by_engine(const Problem& problem, const EngineOptions& options,
                       const Context& context) {
  Sample sample(problem, context);
  const Economy& economy = *problem.economy;
  const Tape& integrands = economy.system->integrands;
  const Expectation expect(economy, *problem.basis, problem.integration, context);

  Matrix values = evaluate(economy, integrands, sample.at, context);
  // Where the first guess is not feasible, its expectations stand in for the integrands.
  require(has_shape(sample.at.expectations, values.rows(), values.cols()),
          "a start lacks expectations");
  if (!values.allFinite())
    values = values.array().isFinite().select(values, sample.at.expectations);
  Approximation fitted{problem.basis, {}, Timing::today, common_signs(values), options.logarithmic};
  fitted.trust = options.trust;
  fitted.to_fit(values);
  fitted.coefficients = sample.fit(values);
  Vector fitted_per_unit = Vector::Ones(values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    if (!options.logarithmic || fitted.signs[j] == 0) continue;
    sample.units[j] = 1;
    if (economy.expectation[j] != 0) fitted_per_unit[j] = economy.expectation[j];
  }

  std::optional<Preconditioner> preconditioner;
  if (options.precondition && values.cols() > 0) {
    preconditioner.emplace(economy, problem.rule, dynamic_cast<const Polynomial&>(*problem.basis),
                           fitted_per_unit.cwiseProduct(sample.units));
  }
  const auto forecast = std::make_shared<FittedForecast>(problem.economy, expect(fitted));
  const Policy policy(problem.economy, forecast, {problem.rule.choice, problem.rule.slope});
  const Vector units = sample.units.replicate(economy.process.regimes(), 1);

  // An integrand that is small beside the other terms of its equation may be fitted less well.
  Vector importance = Vector::Ones(values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    const double effect =
        largest(economy.residual_slopes.expectation.col(j).cwiseQuotient(economy.scales)) *
        std::abs(fitted_per_unit[j]) * sample.units[j];
    if (effect > 0) importance[j] = std::min(effect, 1.0);
  }
  importance = importance.replicate(economy.process.regimes(), 1).eval();

  double misfit = 0, felt_misfit = 0;
  const auto map = [&](const Matrix& b, Matrix& image) {
    forecast->approximation = expect(fitted);
    if (!sample.update(policy, sample.tolerance())) return false;
    values = evaluate(economy, integrands, sample.at, context);
    fitted.to_fit(values);
    Fitter::Fit fit = sample.fit(values, b);
    const Vector shares = fit.misfit.cwiseQuotient(units) / static_cast<double>(units.size());
    misfit = shares.sum();
    felt_misfit = shares.dot(importance);
    image = std::move(fit.coefficients);
    if (preconditioner) {
      image = b + (*preconditioner)((image - b) * units.cwiseInverse().asDiagonal()) *
                      units.asDiagonal();
    }
    return true;
  };
  const Outcome outcome = sample.iterate(fitted.coefficients, map, [&](double residual) {
    return Progress{residual, std::min(options.misfit_share * misfit, 1e-5)};
  });
  return {outcome, expect(fitted), std::move(sample.at), felt_misfit};
}

Index default_points(Index terms) {
  // Small bases can afford many points per term, which brings them close to the best fit.
  return block_count(std::max(2 * terms, std::min(6 * terms + 64, terms + 1000))) * kLanes;
}

double default_width(Index dimensions) {
  return 1 + 0.4 / static_cast<double>(std::max<Index>(dimensions, 2));
}

Solved solve(std::shared_ptr<const System> system, const Vector& parameters, const Process& process,
             const Vector& guess, int degree, const Context& context) {
  const auto first = [](Index count) {
    Indices all(count);
    std::iota(all.begin(), all.end(), 0);
    return all;
  };
  process.check();
  const SteadyState steady =
      find_steady_state(*system, parameters, process.centre(), guess, first(system->choices),
                        std::vector<bool>(system->choices), context);
  if (!steady.found()) throw std::runtime_error("no steady state was found");
  const auto economy = std::make_shared<Economy>(system, parameters, process, steady.choice);
  const auto rule = find_linear_rule(*economy, nullptr, context);
  if (!rule) throw std::runtime_error("the linearised model has no unique stable solution");

  const Region region =
      ergodic_region(*economy, *rule, first(system->endogenous + process.gaussian()));
  const auto basis = hermite_basis(region, degree);
  const Matrix points = sample_region(*economy, region, default_points(basis->size()),
                                      default_width(basis->dimensions()), 0);
  Problem problem{economy, *rule, basis,
                  Policy(economy, *rule)(for_each_regime(*economy, points), kExact, context)};
  problem.iteration.tolerance = 1e-14;
  Result result = solve_by_engine(problem, {true, false, kDefaultMisfitShare}, context);
  if (result.outcome.status != Status::converged) throw std::runtime_error("no convergence");
  const auto forecast = std::make_shared<FittedForecast>(economy, result.forecast);
  return {Policy(economy, forecast, {rule->choice, rule->slope}), std::move(result)};
}

}  // namespace expectonce
