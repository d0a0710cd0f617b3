// A few long paths, cut into stretches that are simulated side by side.
#pragma once

#include "policy.hpp"

namespace expectonce {

// As `simulate`, with checked arguments. Nothing if the paths are too short or too many to gain,
// or if the stretches do not come to meet: the paths must then be taken a period at a time.
std::optional<Decisions> simulate_in_stretches(const Policy& policy, const Matrix& initial,
                                               const Matrix& innovations, const Vector& uniforms,
                                               double tolerance, const Context& context);

}  // namespace expectonce
