// A household with one asset, a borrowing limit, and shocks from a Markov chain.
#pragma once

#include "../methods/problem.hpp"

namespace expectonce {

// The endogenous grid method. The problem's basis is a spline in the asset whose first knot is
// the borrowing limit. `inverse` has the household's equations with the limit slack and the two
// dates of the asset exchanged, so that it gives today's asset from next period's.
//
// With `precondition`, each step is carried along the savings policy to all that it implies,
// as in Howard's improvement, which makes it a Newton step.
FixedPoint solve_household(const Problem& problem, std::shared_ptr<const CalibratedModel> inverse,
                           bool precondition, const Context& context);

}  // namespace expectonce
