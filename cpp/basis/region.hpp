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
  // With each column's natural size, the covariance may be singular: the region is then flat in
  // the directions in which it has next to no width.
  Vector units = {};
};

// A deviation under this share of a state's unit is too small to tell its scale.
inline constexpr double kLeastDeviation = 1e-4;

// Coordinates for a region. The first so many are uncorrelated over it and have unit variance; the
// others lead out of it, if it is flat.
struct Frame {
  Matrix map;      // from a deviation from the centre to all of them
  Matrix loading;  // from the first so many to that deviation
};
Frame frame_of(const Region& region);

// Of each state from the centre, in the coordinates along the region.
Vector distances(const Region& region, const Frame& frame, const Matrix& states);

// Complete Hermite polynomials in the coordinates along the region.
std::shared_ptr<Polynomial> hermite_basis(const Region& region, int degree);
// The same in those coordinates times the orthogonal `turn`, with the terms of degree d in the
// first `widths[d - 1]` of them.
std::shared_ptr<Polynomial> graded_basis(const Region& region, const Matrix& turn,
                                         const Indices& widths);

// For each degree from one on: the mean outer product of that part's gradient, summed over the
// functions, if the variables are standard normal. It shows the directions in which they bend.
std::vector<Matrix> gradient_moments(const Polynomial& hermite, const Matrix& coefficients);

// States spread evenly over the region widened by `width`; other columns are as in `reference`.
Matrix sample_region(const Region& region, const Vector& reference, Index count, double width,
                     std::uint64_t seed);

}  // namespace expectonce
