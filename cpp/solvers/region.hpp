// The ergodic set that the first-order solution implies, with points and a basis for it.
#pragma once

#include <cstdint>

#include "../basis/polynomial.hpp"
#include "linear_rule.hpp"

namespace expectonce {

// A normal approximation to the ergodic set, in the columns of the state that a basis reads.
struct Region {
  Indices columns;
  Vector centre;
  Matrix covariance;
};

// The rule's ergodic distribution, thickened so that it has a volume even where no shock reaches.
Region ergodic_region(const Economy& economy, const LinearRule& rule, const Indices& columns);

// Complete Hermite polynomials in coordinates that are uncorrelated over the region.
std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree);

// States spread evenly over the region widened by `width`; other columns are at the steady state.
Matrix sample_region(const Economy& economy, const Region& region, Index count, double width,
                     std::uint64_t seed);

}  // namespace expectonce
