#include "rules.hpp"

#include <cmath>

namespace expectonce {
namespace {

// The orthonormal Hermite polynomials of degrees n and n - 1 at x, and how many roots of the
// first lie above x (the sign changes of a Sturm sequence).
struct HermiteValues {
  double last = 1, previous = 0;
  Index roots_above = 0;
};

HermiteValues hermite_at(double x, const Vector& roots_of_integers) {
  HermiteValues h;
  for (Index k = 0; k + 1 < roots_of_integers.size(); ++k) {
    const double next = (x * h.last - roots_of_integers[k] * h.previous) / roots_of_integers[k + 1];
    h.roots_above += (next < 0) != (h.last < 0);
    h.previous = h.last;
    h.last = next;
  }
  return h;
}

// The product of a rule for one shock with itself.
Quadrature product_rule(const Quadrature& one, Index shocks) {
  const Index nodes = one.weights.size();
  const double count = std::pow(static_cast<double>(nodes), static_cast<double>(shocks));
  require(shocks >= 0 && count * static_cast<double>(shocks) <= 1e8, "too many product nodes");
  const auto total = static_cast<Index>(std::llround(count));
  Quadrature rule{Matrix(total, shocks), Vector::Ones(total)};
  for (Index row = 0; row < total; ++row) {
    for (Index shock = shocks - 1, rest = row; shock >= 0; --shock, rest /= nodes) {
      rule.nodes(row, shock) = one.nodes(rest % nodes, 0);
      rule.weights[row] *= one.weights[rest % nodes];
    }
  }
  return rule;
}

}  // namespace

Quadrature gauss_hermite(Index shocks, Index nodes) {
  require(nodes >= 1 && nodes <= 200, "a Gauss-Hermite rule takes 1 to 200 nodes");
  const auto n = static_cast<double>(nodes);
  const Vector roots_of_integers = Vector::LinSpaced(nodes + 1, 0, n).cwiseSqrt();
  Quadrature one{Matrix(nodes, 1), Vector(nodes)};
  for (Index i = 0; i < (nodes + 1) / 2; ++i) {
    double low = 0, high = 2 * i + 1 == nodes ? 0 : 2 * std::sqrt(n);
    for (int halving = 0; halving < 60 && high > 0; ++halving) {
      const double middle = (low + high) / 2;
      (hermite_at(middle, roots_of_integers).roots_above > i ? low : high) = middle;
    }
    const double previous = hermite_at(high, roots_of_integers).previous;
    one.nodes(i, 0) = -high;
    one.nodes(nodes - 1 - i, 0) = high;
    one.weights[i] = one.weights[nodes - 1 - i] = 1 / (n * previous * previous);
  }
  one.weights /= one.weights.sum();
  return product_rule(one, shocks);
}

Quadrature even_rule(Index shocks, Index nodes) {
  require(nodes >= 3, "an evenly spaced rule takes at least 3 nodes");
  // Balances the mass cut off in the tails against the spacing.
  const double reach = std::min(5.5, 1.1 * std::sqrt(static_cast<double>(nodes)));
  Vector x = Vector::LinSpaced(nodes, -reach, reach);
  Vector weights = (-x.array().square() / 2).exp();
  weights /= weights.sum();
  x /= std::sqrt(weights.dot(x.cwiseAbs2()));
  return product_rule({x, weights}, shocks);
}

Quadrature monomial_rule(Index shocks, int degree) {
  require(degree == 3 || degree == 5, "a monomial rule has degree 3 or 5");
  if (shocks == 0) return {Matrix(1, 0), Vector::Ones(1)};
  const auto n = static_cast<double>(shocks);
  require(n > 0 && (degree == 3 ? n : n * n) * n <= 1e8, "too many monomial nodes");
  const Index total = degree == 3 ? 2 * shocks : 2 * shocks * shocks + 1;
  Quadrature rule{Matrix::Zero(total, shocks), Vector(total)};
  Index row = 0;
  if (degree == 5) rule.weights[row++] = 2 / (n + 2);
  for (Index i = 0; i < shocks; ++i) {
    for (double sign : {1.0, -1.0}) {
      rule.nodes(row, i) = sign * std::sqrt(degree == 3 ? n : n + 2);
      rule.weights[row++] = degree == 3 ? 1 / (2 * n) : (4 - n) / (2 * (n + 2) * (n + 2));
      for (Index j = 0; degree == 5 && j < i; ++j) {
        for (double other_sign : {1.0, -1.0}) {
          rule.nodes(row, i) = sign * std::sqrt(n / 2 + 1);
          rule.nodes(row, j) = other_sign * std::sqrt(n / 2 + 1);
          rule.weights[row++] = 1 / ((n + 2) * (n + 2));
        }
      }
    }
  }
  return rule;
}

}  // namespace expectonce
