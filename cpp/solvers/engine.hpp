// The default engine: time iteration on the fitted integrands, preconditioned and accelerated.
#pragma once

#include "method.hpp"

namespace expectonce {

struct EngineOptions {
  bool precondition = false;  // needs a `hermite_basis`
  bool logarithmic = false;   // fit the logarithm of each integrand that keeps one sign
  // Also stop once the step is under this share of the regression's error, which no further
  // iteration can remove.
  double misfit_share = 0;
  Trust trust = {};
};

// The problem's start needs expectations as well as choices.
Result solve_by_engine(const Problem& problem, const EngineOptions& options,
                       const Context& context);

// The whole path with default settings: steady state, linear rule, points, basis, iteration.
// Throws std::runtime_error if any of them fails.
struct Solved {
  Policy policy;
  Result result;
};
Solved solve(std::shared_ptr<const System> system, const Vector& parameters, const Process& process,
             const Vector& guess, int degree, const Context& context = {});

// How many points the engine fits a basis on, and how much wider than the ergodic set they lie.
Index default_points(Index terms);
double default_width(Index dimensions);
inline constexpr double kDefaultMisfitShare = 0.3;

}  // namespace expectonce
