// How the integrands at some points follow a change in the forecast.
#pragma once

#include "../policy/policy.hpp"

namespace expectonce {

// Column j * m + i is the slope of integrand i, once today's equations hold again, by a rise in
// expectation j of the forecast. `slope` is the guide's. It is zero where it is not finite.
Matrix integrand_responses(const CalibratedModel& model, const Forecast& forecast,
                           const Matrix& slope, const Decisions& at, const Context& context);

}  // namespace expectonce
