// Linear maps that are known only by their products.
#pragma once

#include "../support/parallel.hpp"

namespace expectonce {

using LinearMap = std::function<void(const Vector& in, Vector& out)>;

// The x with x = right + share map(x), by GMRES: until the residual is `tolerance` times `right`
// in size, or for `most_steps`.
struct Accumulated {
  Vector sum, residual;
  int steps = 0;
};
Accumulated accumulate(const LinearMap& map, double share, const Vector& right, double tolerance,
                       int most_steps, const Context& context);

// Arnoldi's Hessenberg matrix, with one more row than columns. The eigenvalues of its square part
// approach the map's outermost.
Matrix hessenberg(const LinearMap& map, const Vector& start, int steps);

}  // namespace expectonce
