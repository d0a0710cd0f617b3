#include "engine.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "../policy/responses.hpp"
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

class Engine {
 public:
  Engine(const Problem& problem, const EngineOptions& options, const Context& context);
  FixedPoint solve();

 private:
  void begin();
  void set_units();
  bool map(const Matrix& coefficients, Matrix& image);
  bool map_within(double tolerance, const Matrix& coefficients, Matrix& image);
  FittingPoints::Derivative linearise();
  bool fill_in();
  void discount_outliers();
  Matrix hastened(const Matrix& from, Matrix to) const;
  Matrix at_points(const Matrix& coefficients) const {
    return problem_.basis->values(points_.at.states, coefficients, values_.cols(), context_);
  }

  const Problem& problem_;
  const EngineOptions& options_;
  const Context& context_;
  const CalibratedModel& model_;
  FittingPoints points_;
  Expectation expect_;
  Approximation fitted_;
  std::shared_ptr<FittedForecast> forecast_;
  std::optional<Policy> policy_;
  Preconditioner::Function precondition_;
  Matrix values_;              // of the integrands at the points, as they are fitted
  Vector weights_;             // of the points, for Newton's steps
  Vector units_, importance_;  // of each column of the coefficients
  Vector misfits_;
  double misfit_ = 0, felt_misfit_ = 0, felt_step_ = 0;
};

Engine::Engine(const Problem& problem, const EngineOptions& options, const Context& context)
    : problem_(problem),
      options_(options),
      context_(context),
      model_(*problem.model),
      points_(problem, context),
      expect_(problem, options, context) {
  begin();
  set_units();
  constexpr int kReweightings = 3;
  for (int i = 0; options.by_newton && i < kReweightings; ++i) {
    const Matrix values = values_;
    discount_outliers();
    fitted_.coefficients =
        points_.fit(std::exchange(values_, values), fitted_.coefficients).coefficients;
  }
  forecast_ = std::make_shared<FittedForecast>(problem.model, expect_(fitted_));
  policy_.emplace(problem.model, forecast_, problem.guide);
}

void Engine::begin() {
  const Decisions& at = points_.at;
  values_ = evaluate(model_, model_.system->integrands, at, context_);
  // Where the first guess is not feasible, its expectations stand in for the integrands.
  require(has_shape(at.expectations, values_.rows(), values_.cols()), "a start lacks expectations");
  if (!values_.allFinite()) values_ = values_.array().isFinite().select(values_, at.expectations);
  fitted_ = {problem_.basis, {}, Timing::today, common_signs(values_), options_.logarithmic};
  fitted_.trust = options_.trust;
  if (options_.logarithmic && !problem_.basis->interpolates() && fitted_.signs.any()) {
    fitted_.signs = signs_for_logs(values_, points_, fitted_);
  }
  fitted_.to_fit(values_);
  points_.set_units(values_);
  fitted_.coefficients = options_.first_coefficients.size() > 0
                             ? points_.fit(values_, options_.first_coefficients).coefficients
                             : points_.fit(values_);
}

void Engine::set_units() {
  const Index m = values_.cols(), regimes = model_.shocks.regimes();
  Vector& units = points_.units;
  Vector levels(m), importance = Vector::Ones(m);  // of a unit of each fitted function
  for (Index j = 0; j < m; ++j) {
    const double effect =
        largest(model_.residual_slopes.expectation.col(j).cwiseQuotient(model_.scales));
    // One that is zero at rest shrinks with the shocks, until its rounding would count as a change.
    constexpr double kLeastUnit = 1e-4;
    if (std::abs(model_.expectation[j]) < units[j]) {
      units[j] = std::max(units[j], kLeastUnit / std::max(effect, 1.0));
    }
    levels[j] = units[j];
    if (options_.logarithmic && fitted_.signs[j] != 0) {
      units[j] = 1;
      levels[j] = model_.expectation[j] != 0 ? model_.expectation[j] : 1;
    }
    // An integrand that is small beside the other terms of its equation may be fitted less well.
    if (effect > 0) importance[j] = std::min(effect * std::abs(levels[j]), 1.0);
  }
  if (options_.preconditioner && m > 0) precondition_ = options_.preconditioner->in_units(levels);
  units_ = units.replicate(regimes, 1);
  importance_ = importance.replicate(regimes, 1);
}

// A point with no value takes the fit's own, and so has no weight at a fixed point. False if there
// are too many.
bool Engine::fill_in() {
  if (points_.lost.empty() && std::isfinite(values_.sum())) return true;
  for (int row : points_.lost) values_(row, 0) = kNaN;
  Indices rows;
  for (int row = 0; row < values_.rows(); ++row) {
    if (!values_.row(row).allFinite()) rows.push_back(row);
  }
  const auto all = Eigen::indexing::all;
  values_(rows, all) = problem_.basis->values(points_.at.states(rows, all), fitted_.coefficients,
                                              values_.cols(), context_);
  return static_cast<double>(rows.size()) <=
         options_.share_to_lose * static_cast<double>(values_.rows());
}

// Moves each value toward the fit by Cauchy's weight. A point at a false root of today's equations,
// or near a fold of the true ones, would otherwise bend the fit everywhere.
void Engine::discount_outliers() {
  constexpr double kHalfWeight = 4;  // times the median misfit
  const Index m = values_.cols();
  const Matrix own = at_points(fitted_.coefficients);
  const Vector scales = importance_.head(m).cwiseQuotient(units_.head(m));
  const Vector gaps = ((values_ - own) * scales.asDiagonal()).rowwise().norm();
  Vector sorted = gaps.array().isFinite().select(gaps, kInfinity);
  const auto middle = sorted.begin() + sorted.size() / 2;
  std::nth_element(sorted.begin(), middle, sorted.end());
  weights_ = 1 / (1 + (gaps.array() / (kHalfWeight * *middle + kExact)).square());
  for (int row : points_.lost) weights_[row] = 0;
  values_ = own + weights_.asDiagonal() * (values_ - own);
}

Matrix Engine::hastened(const Matrix& from, Matrix to) const {
  if (!precondition_) return to;
  return from +
         precondition_((to - from) * units_.cwiseInverse().asDiagonal()) * units_.asDiagonal();
}

// From a close start, choices that were left as they are would pass for a fixed point.
bool Engine::map(const Matrix& coefficients, Matrix& image) {
  const double tolerance = points_.tolerance();
  if (!map_within(tolerance, coefficients, image)) return false;
  const bool is_in_doubt =
      tolerance > std::max(misfit_, kExact) && image.size() > 0 &&
      largest((image - coefficients) * units_.cwiseInverse().asDiagonal()) < misfit_;
  return !is_in_doubt || map_within(misfit_ / 10, coefficients, image);
}

bool Engine::map_within(double tolerance, const Matrix& coefficients, Matrix& image) {
  const bool has_integrands = values_.cols() > 0;
  forecast_->approximation = expect_(fitted_);
  // What is left unsolved in the equations counts for more, in the units of a small integrand.
  const double tightening = has_integrands ? std::min(1.0, 100 * importance_.minCoeff()) : 1;
  if (!points_.update(*policy_, std::max(tolerance * tightening, kExact),
                      has_integrands ? options_.share_to_lose : 0))
    return false;
  values_ = evaluate(model_, model_.system->integrands, points_.at, context_);
  fitted_.to_fit(values_);
  if (!fill_in()) return false;
  if (options_.by_newton) discount_outliers();
  Fitter::Fit fit = points_.fit(values_, coefficients);
  const Vector shares = fit.misfit.cwiseQuotient(units_) / static_cast<double>(units_.size());
  misfits_ = std::move(fit.misfit);
  misfit_ = shares.sum();
  felt_misfit_ = shares.dot(importance_);
  if (options_.by_newton) {
    const Matrix step = at_points(fit.coefficients - coefficients);
    const Vector scales = importance_.cwiseQuotient(units_).head(step.cols());
    felt_step_ = step.colwise().norm().dot(scales) / std::sqrt(step.rows()) / step.cols();
  }
  image = hastened(coefficients, std::move(fit.coefficients));
  return true;
}

// With the weights held, and no equation solved again.
FittingPoints::Derivative Engine::linearise() {
  const Index m = values_.cols();
  const Decisions& at = points_.at;
  Matrix responses = integrand_responses(model_, *forecast_, problem_.guide.slope, at, context_);
  if (fitted_.logarithmic) {
    const Matrix levels = evaluate(model_, model_.system->integrands, at, context_);
    for (Index column = 0; column < m * m; ++column) {
      if (fitted_.signs[column % m] != 0)
        responses.col(column).array() /= levels.col(column % m).array();
    }
    responses = responses.array().isFinite().select(responses, 0.0);
  }
  const auto forecast_at = [this](const Matrix& coefficients) {
    Approximation moved = fitted_;
    moved.coefficients = coefficients;
    return evaluate(model_, FittedForecast(problem_.model, expect_(moved)), points_.at, context_);
  };
  return [=, this, base = fitted_.coefficients,
          before = forecast_at(fitted_.coefficients)](const Matrix& change) {
    constexpr double kStep = 1e-5;  // the change has a size of one
    const Matrix rises = (forecast_at(base + kStep * change) - before) / kStep;
    const Matrix own = at_points(change);
    Matrix values = -own;
    for (Index j = 0; j < m; ++j)
      values += rises.col(j).asDiagonal() * responses.middleCols(j * m, m);
    values = values.array().isFinite().select(values, 0.0);
    return hastened(change, points_.fit(own + weights_.asDiagonal() * values, change).coefficients);
  };
}

FixedPoint Engine::solve() {
  const bool by_newton = options_.by_newton;
  std::function<FittingPoints::Derivative()> derivative;
  if (by_newton) derivative = [this] { return linearise(); };
  const Course course = points_.iterate(
      fitted_.coefficients, [this](const Matrix& b, Matrix& image) { return map(b, image); },
      [&](double residual) {
        if (by_newton) return Verdict{felt_step_, options_.misfit_share * felt_misfit_};
        return Verdict{residual, std::min(options_.misfit_share * misfit_, 1e-5)};
      },
      derivative);
  for (int row : points_.lost) points_.at.choices.row(row).setConstant(kNaN);
  return {course,       expect_(fitted_),     std::move(points_.at),
          felt_misfit_, fitted_.coefficients, importance_.cwiseQuotient(units_),
          misfits_};
}

}  // namespace

FixedPoint solve_by_engine(const Problem& problem, const EngineOptions& options,
                           const Context& context) {
  require(!options.by_newton || problem.model->system->expectations > 0,
          "Newton's steps need an expectation");
  return Engine(problem, options, context).solve();
}

Index default_points(Index terms) {
  // Small bases can afford many points per term, which brings them close to the best fit.
  return block_count(std::max(2 * terms, std::min(6 * terms + 64, terms + 1000))) * kLanes;
}

double default_width(Index dimensions) {
  return 1 + 0.4 / static_cast<double>(std::max<Index>(dimensions, 2));
}

}  // namespace expectonce
