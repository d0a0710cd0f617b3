// How a solution at some points follows a change in the forecast.
#pragma once

#include "policy.hpp"

namespace expectonce {

// Column j * m + i is the slope of integrand i, once today's equations hold again, by a rise in
// expectation j of the forecast. `slope` is the guide's. It is zero where it is not finite.
// With laws of motion, integrands span two periods: `before` holds the one before each row.
Matrix integrand_responses(const CalibratedModel& model, const Forecast& forecast,
                           const Matrix& slope, const Decisions& at, const Context& context,
                           const Decisions& before = {});

// The same for the choices and then the expectations, in group j of the columns.
Matrix decision_responses(const CalibratedModel& model, const Forecast& forecast,
                          const Matrix& slope, const Decisions& at, const Context& context);

// Both, for the cost of one.
struct Responses {
  Matrix integrands, decisions;
};
Responses responses(const CalibratedModel& model, const Forecast& forecast, const Matrix& slope,
                    const Decisions& at, const Context& context, const Decisions& before);

// For a policy that has no forecast of its own. At each row of `at` it gives the expectations that
// are there, and they move with the next endogenous states by `slope`.
class PlaneForecast final : public Forecast {
 public:
  PlaneForecast(Decisions at, Matrix slope);

  Function function() const override;
  Index outputs() const override { return slope_.rows(); }
  double cost() const override { return static_cast<double>(2 * slope_.size()); }

 private:
  Decisions at_;
  Matrix slope_;
};

}  // namespace expectonce
