#include "sequence.hpp"

#include "quadrature.hpp"
#include "simulation.hpp"

namespace expectonce {

PolicySequence::PolicySequence(std::shared_ptr<const Calendar> calendar, const Guide& guide,
                               const std::vector<Approximation>& forecasts,
                               const std::vector<Approximation>& first_guesses,
                               std::optional<Policy> after)
    : calendar_(std::move(calendar)), ends_(!after) {
  require(calendar_ && forecasts.size() == first_guesses.size() && (after || !forecasts.empty()),
          "each period needs a forecast and a first guess");
  for (Index period = 0; period < length(forecasts); ++period) {
    const auto model = calendar_->model(period);
    const auto guess = std::make_shared<FittedForecast>(model, first_guesses[period]);
    policies_.emplace_back(model, forecast_from(model, forecasts[period]),
                           Guide{guide.response, guide.slope, guess});
  }
  if (!after) return;
  const System &own = *calendar_->base().system, &other = *after->model().system;
  require(own.states == other.states && own.choices == other.choices &&
              own.expectations == other.expectations && own.endogenous == other.endogenous &&
              own.has_laws() == other.has_laws() &&
              calendar_->base().shocks.gaussian() == after->model().shocks.gaussian() &&
              calendar_->base().shocks.regimes() == after->model().shocks.regimes(),
          "the last policy belongs to another model");
  policies_.push_back(std::move(*after));
}

const Policy& PolicySequence::operator[](Index period) const {
  require(period >= 0 && !(ends_ && period >= length(policies_)), "there is no such period");
  return policies_[std::min(period, length(policies_) - 1)];
}

Decisions PolicySequence::simulate(Index first, const Matrix& initial, const Matrix& innovations,
                                   const Vector& uniforms, double tolerance,
                                   const Context& context) const {
  const auto policy = [&](Index period) -> const Policy& { return (*this)[first + period]; };
  return simulate_by_period(policy, *calendar_->model(first - 1), initial, innovations, uniforms,
                            tolerance, context);
}

PolicySequence::Integrated PolicySequence::integrate(const Indices& periods, const Matrix& states,
                                                     const Quadrature& rule, double tolerance,
                                                     const Context& context) const {
  const System& system = *calendar_->base().system;
  const Index rows = states.rows(), each = periods.empty() ? 0 : rows / length(periods);
  require(each * length(periods) == rows, "each period needs the same number of states");
  const Matrix none = Matrix::Zero(rows, system.expectations);
  Integrated result{
      {states, Matrix(rows, system.choices), none}, none, Matrix(rows, system.choices)};
  const Integration integration{false, rule};
  for (Index i = 0; i < length(periods); ++i) {
    const Index period = periods[i];
    const Policy& today = (*this)[period];
    const auto model = calendar_->model(period);
    Decisions at = today(states.middleRows(i * each, each), tolerance, context);
    result.at.choices.middleRows(i * each, each) = at.choices;
    result.at.expectations.middleRows(i * each, each) = at.expectations;
    if (system.expectations > 0 && !(ends_ && period + 1 == length(policies_))) {
      QuadratureForecast forecast(*model, (*this)[period + 1], integration);
      forecast.tolerance = tolerance;
      forecast.today = &today;
      at.expectations = evaluate(*model, forecast, at, context);
    }
    result.expectations.middleRows(i * each, each) = at.expectations;
    result.residuals.middleRows(i * each, each) = unit_free_residuals(*model, at, context);
  }
  return result;
}

}  // namespace expectonce
