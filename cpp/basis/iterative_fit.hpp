// A fit of very many terms that are nearly orthogonal on their points, without their Gram matrix.
#pragma once

#include "polynomial.hpp"

namespace expectonce {

// For a `hermite_basis` on independent draws from its region. The linear terms are fitted by least
// squares. The others move from their start for as long as that lowers the error at points that
// are held out, so the fit is not linear in the values.
std::unique_ptr<Fitter> iterative_fitter(const Polynomial& hermite, const Context& context);

}  // namespace expectonce
