// The default engine: time iteration on the fitted integrands, preconditioned and accelerated.
#pragma once

#include "held_terms.hpp"
#include "preconditioner.hpp"
#include "problem.hpp"

namespace expectonce {

struct EngineOptions {
  std::optional<Preconditioner> preconditioner = {};
  bool logarithmic = false;  // fit the logarithm of each integrand that keeps one sign
  // Also stop once the step is under this share of the regression's error, which no further
  // iteration can remove.
  double misfit_share = 0;
  Trust trust = {};
  std::optional<HeldTerms> held = {};  // if given, the forecast is on their basis
  bool projected = false;              // whether an expectation by quadrature is a `Projection`
  // So many of the points may have no solution. They lose their weight, and end with NaN choices.
  double share_to_lose = 0;
  // Whether to take Newton's steps, in which a point loses weight as it lies far from the fit.
  // They cost more than Anderson's, and converge where the solution is far from linear.
  bool by_newton = false;
  Matrix first_coefficients = {};  // of the fitted integrands, for the first fit to improve on
};

// The problem's start needs expectations as well as choices.
FixedPoint solve_by_engine(const Problem& problem, const EngineOptions& options,
                           const Context& context);

// How many points the engine fits a basis on, and how much wider than the ergodic set they lie.
Index default_points(Index terms);
double default_width(Index dimensions);
inline constexpr double kDefaultMisfitShare = 0.3;

}  // namespace expectonce
