// The linearised model's answer to an error in the fitted integrands.
#pragma once

#include "../basis/polynomial.hpp"
#include "../local/first_order.hpp"

namespace expectonce {

struct Preconditioner {
  // Takes the change that one pass of time iteration makes in the coefficients to an estimate of
  // the change that all further passes would make together.
  using Function = std::function<Matrix(const Matrix& change)>;
  // Gives that function, for integrands that are fitted in these units.
  std::function<Function(const Vector& units)> in_units;
};

// From the first-order solution, for a `hermite_basis` or a `graded_basis`.
Preconditioner hermite_preconditioner(std::shared_ptr<const CalibratedModel> model,
                                      FirstOrder first_order,
                                      std::shared_ptr<const Polynomial> basis);

}  // namespace expectonce
