// Newton's method for a fixed point, with the map's derivative taken by differences.
#pragma once

#include "fixed_point.hpp"

namespace expectonce {

// For where secants stall: they mix slopes from points that are far apart, and this does not. Each
// step takes some tens of evaluations, which must be exact to about 1e-10. It adds to the course of
// the iteration that left `x`, and gives up as soon as a step gains little.
void go_on_by_newton_krylov(Vector& x, const Step& step, const IterationOptions& options,
                            Course& course, const Context& context);

}  // namespace expectonce
