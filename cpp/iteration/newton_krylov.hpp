// Newton's method for a fixed point, with the derivative known only by its products.
#pragma once

#include "fixed_point.hpp"
#include "krylov.hpp"

namespace expectonce {

// Gives the derivative of g at the point of the last step.
using Linearisation = std::function<LinearMap()>;

// Seeks x = g(x), with a line search. Where no step helps any more, it has converged if the
// distance is within `slack` times the tolerance. `x` ends as the point of the last step.
Course by_newton_krylov(Vector& x, const Step& step, const Linearisation& linearise, double slack,
                        const IterationOptions& options, const Context& context);

}  // namespace expectonce
