// Quadrature rules for independent standard normal shocks.
#pragma once

#include "../support/types.hpp"

namespace expectonce {

struct Quadrature {
  Matrix nodes;  // one row for each node
  Vector weights;
};

// The product of `nodes`-point Gauss-Hermite rules: exact to degree 2 nodes - 1 in each shock.
Quadrature gauss_hermite(Index shocks, Index nodes);

// The monomial rule of degree 3 (2N nodes) or 5 (2N^2 + 1 nodes).
Quadrature monomial_rule(Index shocks, int degree);

// Evenly spaced nodes with the normal's mass, mean and variance. Unlike Gauss-Hermite nodes,
// they lie densely where the mass is, which suits an integrand with kinks.
Quadrature even_rule(Index shocks, Index nodes);

}  // namespace expectonce
