// A household with one asset, a borrowing limit, and shocks from a Markov chain.
#pragma once

#include "method.hpp"

namespace expectonce {

// The endogenous grid method. The problem's basis is a spline in the asset whose first knot is
// the borrowing limit. `inverse` has the household's equations with the limit slack and the two
// dates of the asset exchanged, so that it gives today's asset from next period's.
Result solve_household(const Problem& problem, std::shared_ptr<const Economy> inverse,
                       const Context& context);

// The stationary distribution over knots (rows) and states of the chain (columns), when savings
// between two knots are split between them so as to keep their mean.
Matrix stationary_histogram(const Vector& knots, const Matrix& savings, const Matrix& transition,
                            const Context& context);

}  // namespace expectonce
