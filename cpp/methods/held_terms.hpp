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

// The integrands' terms of the first and second degree in a Hermite basis of no higher one, by the
// local solution. Their means are left to a fit.
Matrix local_coefficients(const CalibratedModel& model, const FirstOrder& first_order,
                          const SecondOrder* second_order, const Polynomial& hermite);

}  // namespace expectonce
