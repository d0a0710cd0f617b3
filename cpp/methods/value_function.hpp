// Methods that fit a planner's value function: Bellman iteration, the envelope condition method,
// endogenous gridpoints, and the value function by simulation.
#pragma once

#include "problem.hpp"

namespace expectonce {

// In the problem's equations the forecast is the value function's gradient by the endogenous
// states, and the one quantity is the reward. `timing` says where the gradient is taken:
//
//   next             the first-order conditions, with the expected gradient (Bellman iteration);
//   today            the envelope conditions;
//   expected_shocks  the first-order conditions with the two dates of the endogenous states
//                    exchanged, so that the points fix next period's and today's are solved for.
//
// `values` is a first guess at the points. The result's forecast is the expected gradient, except
// for the envelope conditions.
FixedPoint solve_value_function(const Problem& problem, Timing timing, double discount,
                                const Matrix& values, const Context& context);

// The expected discounted sum of `rewards` under the choices in the problem's start.
// The forecast is next period's value.
FixedPoint evaluate_policy(const Problem& problem, const Matrix& rewards, double discount,
                           const Context& context);

}  // namespace expectonce
