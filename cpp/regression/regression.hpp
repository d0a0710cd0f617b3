// Regressions on a design matrix that is factored once for many right-hand sides.
#pragma once

#include <memory>

#include "../support/parallel.hpp"

namespace expectonce {

class Regression {
 public:
  virtual ~Regression() = default;
  virtual void factor(Matrix design, const Context& context) = 0;
  // The coefficients for each column of `values`.
  virtual Matrix solve(const Matrix& values, const Context& context) const = 0;
  // Whether the fit is exp(X b) rather than X b.
  virtual bool exponentiates() const { return false; }
};

// Each of these first normalises the design: the other columns are centred if one is constant,
// and all are scaled to unit root mean square. Only the SVD and ridge forms allow collinearity
// without loss; the others set aside the directions that rounding cannot resolve.

// Normal equations by Cholesky's method, with `penalty` times the number of rows on the diagonal.
std::shared_ptr<Regression> cholesky_regression(double penalty = 0);
std::shared_ptr<Regression> qr_regression();
// Singular values below the largest over `condition` are dropped.
std::shared_ptr<Regression> svd_regression(double condition = 1e14);
// Minimises the sum of (y - exp(X b))^2 by the Gauss-Newton method.
std::shared_ptr<Regression> exponential_regression();

}  // namespace expectonce
