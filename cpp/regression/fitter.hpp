// Fitting a basis to values at a set of points.
#pragma once

#include "../basis/basis.hpp"
#include "regression.hpp"

namespace expectonce {

class Fitter {
 public:
  struct Fit {
    Matrix coefficients;
    Vector misfit;  // each column's root mean square distance from the values, before the fit
  };

  virtual ~Fitter() = default;

  // `moved` is how far the points are from the last ones, relative to their size.
  virtual void set_points(const Matrix& states, double moved = kInfinity) = 0;

  // One fit for each column of `values`. A fitter may improve on `start` rather than begin anew:
  // it then reaches least squares only as an iteration that passes its last result converges.
  virtual Fit fit(const Matrix& values, const Matrix& start) = 0;

  // About how much a unit change in each coefficient changes the function over the points.
  const Vector& weights() const { return weights_; }

 protected:
  Vector weights_;
};

// An interpolating basis takes the values as they are. With no `regression`, a polynomial is
// fitted by least squares without ever storing its design matrix. `basis` and `context` must
// outlive the fitter.
std::unique_ptr<Fitter> make_fitter(const Basis& basis, std::shared_ptr<Regression> regression,
                                    const Context& context);

}  // namespace expectonce
