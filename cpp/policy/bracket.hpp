// The last resort for one period's equations, where the forecast reads a single choice.
#pragma once

#include "forecast.hpp"

namespace expectonce {

// Moves the block's choices to where that choice reproduces itself, by bisection. This finds a root
// where Newton's steps cannot: where the forecast all but jumps, as a planner's marginal value does
// at a kink, or turns back.
void bisect(const CalibratedModel& model, const Forecast& forecast, Block& block);

}  // namespace expectonce
