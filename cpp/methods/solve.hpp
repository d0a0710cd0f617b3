// Solving a model in one call, for users of the C++ library.
#pragma once

#include "problem.hpp"

namespace expectonce {

struct SolvedModel {
  Policy policy;
  FixedPoint result;
};

// The steady state, the first-order solution, points, a basis and the engine, at their defaults.
// Throws std::runtime_error if any of them fails.
SolvedModel solve(std::shared_ptr<const System> system, const Vector& parameters,
                  const Shocks& shocks, const Vector& guess, int degree,
                  const Context& context = {});

}  // namespace expectonce
