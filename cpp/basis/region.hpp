// An ellipsoid of states, with points and a basis for it.
#pragma once

#include <cstdint>

#include "polynomial.hpp"

namespace expectonce {

// A normal distribution of the columns of the state that a basis reads.
struct Region {
  Indices columns;
  Vector centre;
  Matrix covariance;
};

// Complete Hermite polynomials in coordinates that are uncorrelated over the region.
std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree);

// States spread evenly over the region widened by `width`; other columns are as in `reference`.
Matrix sample_region(const Region& region, const Vector& reference, Index count, double width,
                     std::uint64_t seed);

}  // namespace expectonce
