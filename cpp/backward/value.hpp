// The value of a policy that backward iteration found.
#pragma once

#include "../methods/problem.hpp"

namespace expectonce {

// The expected discounted sum of `rewards`. The problem's start holds the policy's decisions at the
// rows that solve_backward would take. Those whose reward is NaN take their values from the others.
//
// The result stands for next period's expected value. With laws of motion it is today's value
// instead, and `outcomes` must be the policy's table (see LawForecast).
FixedPoint discounted_sum(const Problem& problem, const Vector& node_weights,
                          const std::optional<Approximation>& outcomes, const Vector& rewards,
                          double discount, const Context& context);

// Next period's expectation of one function of today's state, at each row.
Vector expected_by_laws(const std::shared_ptr<const CalibratedModel>& model,
                        const Approximation& outcomes, const Approximation& function,
                        const Decisions& at, const Context& context);

}  // namespace expectonce
