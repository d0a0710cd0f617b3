// Methods that fit a planner's value function: Bellman iteration, the envelope condition method,
// endogenous gridpoints, and the value function by simulation.
#pragma once

#include "method.hpp"

namespace expectonce {

// In the problem's equations the forecast is the value function's gradient by the endogenous
// states, and the one report is the reward. `timing` says where the gradient is taken:
//
//   next       the first-order conditions, with the expected gradient (Bellman iteration);
//   today      the envelope conditions;
//   shocks_on  the first-order conditions with the two dates of the endogenous states exchanged,
//              so that the points fix next period's and today's are solved for.
//
// `values` is a first guess at the points. The result's forecast is the expected gradient, except
// for the envelope conditions.
Result solve_value_function(const Problem& problem, Timing timing, double discount,
                            const Matrix& values, const Context& context);

// The expected discounted sum of `rewards` under the choices in the problem's start.
struct Valuation {
  Outcome outcome;
  Approximation expected;  // next period's value
};
Valuation evaluate_policy(const Problem& problem, const Matrix& rewards, double discount,
                          const Context& context);

}  // namespace expectonce
