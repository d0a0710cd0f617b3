// The terms that lead out of a flat region, which no regression on it can tell.
#pragma once

#include "../basis/polynomial.hpp"
#include "../local/second_order.hpp"

namespace expectonce {

// They are held at the local solution's values, and are zero all over the region.
struct HeldTerms {
  std::shared_ptr<Polynomial> basis;  // the fitted terms, and then these
  Matrix in_levels, in_logs;  // coefficients on all of them, for an integrand or its logarithm
};

// `fitted` is a `hermite_basis` or a `graded_basis`. The terms are linear; and quadratic too, if
// the second order is given and that is cheap.
HeldTerms held_terms(const CalibratedModel& model, const FirstOrder& first_order,
                     const SecondOrder* second_order, const Polynomial& fitted);

}  // namespace expectonce
