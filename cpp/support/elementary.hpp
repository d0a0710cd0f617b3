// The exponential and the logarithm of many values at once.
//
// A tape spends most of its time in these. They are accurate to about one unit in the last place
// and three times as fast as Eigen's, which spend the difference on subnormal numbers; here those
// count as zero.
#pragma once

#include "types.hpp"

namespace expectonce {

// `out` may be `in`.
void exp_each(const double* in, double* out, Index count);
void log_each(const double* in, double* out, Index count);

// In place, on a matrix or on whole columns of one.
template <class Contiguous>
void exponentiate(Contiguous&& values) {
  exp_each(values.data(), values.data(), values.size());
}
template <class Contiguous>
void take_logarithms(Contiguous&& values) {
  log_each(values.data(), values.data(), values.size());
}

}  // namespace expectonce
