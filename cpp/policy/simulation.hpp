// Simulating a policy on many paths at once.
#pragma once

#include "policy.hpp"

namespace expectonce {

struct SimulationOptions {
  Index spacing = 1;  // the result keeps the last of every so many periods
  // If not empty, the endogenous states are held between its two columns.
  Matrix fence = {};
};

// Row `period * paths + path` of the result is that path in that period, and likewise for the
// `innovations` to the Gaussian states and the `uniforms` that move the Markov chain. A uniform of
// -1 - j puts the chain in its state j.
//
// `initial` has a row for each path: period 0's endogenous states, and the exogenous ones before
// period 0's shocks. A path whose equations cannot be solved is NaN from there on.
Decisions simulate(const Policy& policy, const Matrix& initial, const Matrix& innovations,
                   const Vector& uniforms, double tolerance, const Context& context,
                   const SimulationOptions& options = {});

// The same with a policy for each period. The shocks of `before` lead into the first.
Decisions simulate_by_period(const std::function<const Policy&(Index period)>& policy_in,
                             const CalibratedModel& before, const Matrix& initial,
                             const Matrix& innovations, const Vector& uniforms, double tolerance,
                             const Context& context, const SimulationOptions& options = {});

}  // namespace expectonce
