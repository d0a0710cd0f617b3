// The expectation of a fit in logarithms, as another such fit.
#pragma once

#include "problem.hpp"

namespace expectonce {

// That expectation needs quadrature. Taken once for each iteration and fitted, it costs today's
// equations no more than a precomputed one. The shocks smooth it, so this fit adds little error.
class Projection {
 public:
  // The problem and `context` must outlive it.
  Projection(const Problem& problem, const Context& context);

  // `integral` has a rule; the result has none.
  Approximation operator()(Approximation integral);

 private:
  const Problem& problem_;
  const Context& context_;
  Decisions at_;
  std::unique_ptr<Fitter> fitter_;
  Matrix last_;
};

}  // namespace expectonce
