#include "engine.hpp"

#include <cmath>

#include "projection.hpp"

namespace expectonce {
namespace {

// From the fitted integrands to the forecast.
class Expectation {
 public:
  Expectation(const Problem& problem, const EngineOptions& options, const Context& context)
      : held_(options.held),
        map_(*problem.model, held_ ? *held_->basis : *problem.basis, problem.integration, context) {
    if (options.projected && !problem.integration.precomputed)
      projection_.emplace(problem, context);
  }

  Approximation operator()(const Approximation& fitted) {
    return projection_ ? with_held((*projection_)(map_(fitted))) : map_(with_held(fitted));
  }

 private:
  Approximation with_held(Approximation a) const {
    if (!held_) return a;
    Matrix all = held_->in_levels;
    for (Index j = 0; a.logarithmic && j < all.cols(); ++j) {
      if (a.signs[j % a.signs.size()] != 0) all.col(j) = held_->in_logs.col(j);
    }
    all.topRows(a.coefficients.rows()) += a.coefficients;
    a.coefficients = std::move(all);
    a.basis = held_->basis;
    return a;
  }

  const std::optional<HeldTerms>& held_;
  ExpectationMap map_;
  std::optional<Projection> projection_;
};

// The signs, less those of the functions that fit better in levels, as one that comes near zero
// does.
Vector signs_for_logs(const Matrix& values, FittingPoints& points, const Approximation& fitted) {
  const auto misfits = [&](const Matrix& own) -> Vector {
    return points.fit(own, points.fit(own))
        .misfit.reshaped(own.cols(), Eigen::AutoSize)
        .rowwise()
        .mean();
  };
  Matrix logs = values;
  fitted.to_fit(logs);
  const Vector in_logs = misfits(logs), in_levels = misfits(values);
  return (in_levels.array() < in_logs.array() * points.units.array()).select(0.0, fitted.signs);
}

// A point with no value takes the fit's own, and so has no weight at a fixed point. False if there
// are too many.
bool fill_in(Matrix& values, const FittingPoints& points, const Approximation& fitted,
             double most_share, const Context& context) {
  if (points.lost.empty() && std::isfinite(values.sum())) return true;
  for (int row : points.lost) values(row, 0) = kNaN;
  Indices rows;
  for (int row = 0; row < values.rows(); ++row) {
    if (!values.row(row).allFinite()) rows.push_back(row);
  }
  values(rows, Eigen::indexing::all) = fitted.basis->values(
      points.at.states(rows, Eigen::indexing::all), fitted.coefficients, values.cols(), context);
  return static_cast<double>(rows.size()) <= most_share * static_cast<double>(values.rows());
}

}  // namespace

FixedPoint solve_by_engine(const Problem& problem, const EngineOptions& options,
                           const Context& context) {
  FittingPoints points(problem, context);
  const CalibratedModel& model = *problem.model;
  const Tape& integrands = model.system->integrands;
  Expectation expect(problem, options, context);

  Matrix values = evaluate(model, integrands, points.at, context);
  // Where the first guess is not feasible, its expectations stand in for the integrands.
  require(has_shape(points.at.expectations, values.rows(), values.cols()),
          "a start lacks expectations");
  if (!values.allFinite())
    values = values.array().isFinite().select(values, points.at.expectations);
  Approximation fitted{problem.basis, {}, Timing::today, common_signs(values), options.logarithmic};
  fitted.trust = options.trust;
  if (options.logarithmic && !problem.basis->interpolates() && fitted.signs.any()) {
    fitted.signs = signs_for_logs(values, points, fitted);
  }
  fitted.to_fit(values);
  fitted.coefficients = points.fit(values);
  Vector fitted_per_unit = Vector::Ones(values.cols());
  Vector effects(values.cols());  // of each integrand on the unit-free residuals
  for (Index j = 0; j < values.cols(); ++j) {
    effects[j] = largest(model.residual_slopes.expectation.col(j).cwiseQuotient(model.scales));
    // One that is zero at rest shrinks with the shocks, until its rounding would count as a change.
    constexpr double kLeastUnit = 1e-4;
    if (std::abs(model.expectation[j]) < points.units[j]) {
      points.units[j] = std::max(points.units[j], kLeastUnit / std::max(effects[j], 1.0));
    }
    if (!options.logarithmic || fitted.signs[j] == 0) continue;
    points.units[j] = 1;
    if (model.expectation[j] != 0) fitted_per_unit[j] = model.expectation[j];
  }

  Preconditioner::Function precondition;
  if (options.preconditioner && values.cols() > 0) {
    precondition = options.preconditioner->in_units(fitted_per_unit.cwiseProduct(points.units));
  }
  const auto forecast = std::make_shared<FittedForecast>(problem.model, expect(fitted));
  const Policy policy(problem.model, forecast, problem.guide);
  const Vector units = points.units.replicate(model.shocks.regimes(), 1);

  // An integrand that is small beside the other terms of its equation may be fitted less well.
  Vector importance = Vector::Ones(values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    const double effect = effects[j] * std::abs(fitted_per_unit[j]) * points.units[j];
    if (effect > 0) importance[j] = std::min(effect, 1.0);
  }
  importance = importance.replicate(model.shocks.regimes(), 1).eval();

  // What is left unsolved in the equations counts for more, in the units of a small integrand.
  const double tightening = importance.size() ? std::min(1.0, 100 * importance.minCoeff()) : 1;
  const double share_to_lose = values.cols() > 0 ? options.share_to_lose : 0;
  double misfit = 0, felt_misfit = 0;
  const auto map = [&](const Matrix& b, Matrix& image) {
    forecast->approximation = expect(fitted);
    const double tolerance = std::max(points.tolerance() * tightening, kExact);
    if (!points.update(policy, tolerance, share_to_lose)) return false;
    values = evaluate(model, integrands, points.at, context);
    fitted.to_fit(values);
    if (!fill_in(values, points, fitted, share_to_lose, context)) return false;
    Fitter::Fit fit = points.fit(values, b);
    const Vector shares = fit.misfit.cwiseQuotient(units) / static_cast<double>(units.size());
    misfit = shares.sum();
    felt_misfit = shares.dot(importance);
    image = std::move(fit.coefficients);
    if (precondition) {
      image =
          b + precondition((image - b) * units.cwiseInverse().asDiagonal()) * units.asDiagonal();
    }
    return true;
  };
  const Course course = points.iterate(
      fitted.coefficients, map,
      [&](double residual) {
        return Verdict{residual, std::min(options.misfit_share * misfit, 1e-5)};
      },
      options.newton_krylov);
  for (int row : points.lost) points.at.choices.row(row).setConstant(kNaN);
  return {course,      expect(fitted),      std::move(points.at),
          felt_misfit, fitted.coefficients, importance.cwiseQuotient(units)};
}

Index default_points(Index terms) {
  // Small bases can afford many points per term, which brings them close to the best fit.
  return block_count(std::max(2 * terms, std::min(6 * terms + 64, terms + 1000))) * kLanes;
}

double default_width(Index dimensions) {
  return 1 + 0.4 / static_cast<double>(std::max<Index>(dimensions, 2));
}

}  // namespace expectonce
