// Fitting a basis to values at a set of points.
#pragma once

#include "../support/types.hpp"

namespace expectonce {

class Fitter {
 public:
  struct Fit {
    Matrix coefficients;
    Vector misfit;  // each column's root mean square distance from the values, before the fit
  };

  virtual ~Fitter() = default;

  // Adds to the mean squared residual each coefficient's square, times its penalty. It must come
  // before the points. Not every fitter can.
  virtual void penalise(const Vector&) { require(false, "this regression takes no penalties"); }

  // `moved` is how far the points are from the last ones, relative to their size.
  virtual void set_points(const Matrix& states, double moved = kInfinity) = 0;

  // One fit for each column of `values`. A fitter may improve on `start` rather than begin anew:
  // it then reaches least squares only as an iteration that passes its last result converges.
  virtual Fit fit(const Matrix& values, const Matrix& start) = 0;

  // A fit from nothing, good enough to begin an iteration with.
  virtual Matrix first_fit(const Matrix& values) {
    return fit(values, Matrix::Zero(weights_.size(), values.cols())).coefficients;
  }

  // About how much a unit change in each coefficient changes the function over the points.
  const Vector& weights() const { return weights_; }

 protected:
  Vector weights_;
};

}  // namespace expectonce
