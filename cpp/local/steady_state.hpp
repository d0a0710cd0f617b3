// The deterministic steady state.
#pragma once

#include "../model/system.hpp"
#include "../support/parallel.hpp"

namespace expectonce {

struct SteadyState {
  Vector choice;
  Vector errors;  // each equation's unit-free residual
  bool found() const { return largest(errors) < 1e-10; }
};

// Newton's method from `guess`, with Levenberg-Marquardt steps where it fails. Only the choices
// listed in `free` move. The equations marked in `as_ratio` are divided by their scale before
// they are differentiated, which removes common factors such as marginal utility. No trial passes
// the rows of `bounds`, lower and upper for each choice, if it has any. A choice near zero is
// found to a share of a usual size, or of its entry in `least_sizes`.
SteadyState find_steady_state(const System& system, const Vector& parameters,
                              const Vector& exogenous, Vector guess, const Indices& free,
                              const std::vector<bool>& as_ratio, const Context& context,
                              const Matrix& bounds = {}, const Vector& least_sizes = {});

}  // namespace expectonce
