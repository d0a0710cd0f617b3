// Dense linear algebra, compiled once.
#pragma once

#include "types.hpp"

namespace expectonce {

using MatrixView = Eigen::Ref<const Matrix>;

// Use these in place of Eigen's a * b: its kernels take seconds to compile, in every file that
// multiplies and for every kind of operand.
Matrix product(const MatrixView& a, const MatrixView& b);
Matrix transposed_product(const MatrixView& a, const MatrixView& b);  // a' b
// sum += factor a b
void add_product(Eigen::Ref<Matrix> sum, const MatrixView& a, const MatrixView& b,
                 double factor = 1);

// A copy that `product` takes.
Matrix transposed(const Matrix& a);

// a^-1 b. Not finite if `a` is exactly singular.
Matrix solve_linear(const Matrix& a, const Matrix& b);

// The same for the upper triangle of `a`.
Matrix solve_upper(const Matrix& a, Matrix b);

// The inverse, or an empty matrix if `a` is singular to working precision however it is scaled.
Matrix inverse_if_regular(const Matrix& a);

// The lower Cholesky factor of a positive definite matrix.
Matrix cholesky(const Matrix& a);

// Its inverse, which takes a vector of that covariance to one of uncorrelated unit entries.
Matrix whitening(const Matrix& covariance);

// Whether every eigenvalue is inside the unit circle, by a margin of about 1e-6.
bool is_stable(Matrix a);

// The x with x = c + a x b, for a and b whose spectral radii multiply to less than one.
Matrix solve_stein(Matrix a, Matrix b, Matrix c);

// The covariance of the stationary process x' = transition x + noise.
Matrix stationary_covariance(Matrix transition, Matrix noise);

// a = left * right, with as few columns in `left` as the rank of `a`.
struct LowRank {
  Matrix left, right;
};
LowRank factor_by_rank(Matrix a);

}  // namespace expectonce
