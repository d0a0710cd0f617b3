#include "elementary.hpp"

#include <bit>
#include <cstdint>
#include <numbers>

namespace expectonce {
namespace {

// log 2 in two parts, the first short enough that its product with an exponent is exact.
constexpr double kLog2Head = 0x1.62e42feep-1, kLog2Tail = 0x1.a39ef35793c76p-33;

}  // namespace

// exp x = 2^n exp r with |r| <= log(2) / 2, and Taylor's series for exp r.
void exp_each(const double* in, double* out, Index count) {
  // Adding this rounds to a whole number n, and leaves n's biased exponent in the lowest bits.
  constexpr double kRounder = 0x1.8p52 + 1023;
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    // The two limits give the exponents of zero and of infinity. NaN passes both.
    const double above = in[i] < -709.0 ? -709.0 : in[i], x = above > 710.0 ? 710.0 : above;
    const double rounded = x * std::numbers::log2e + kRounder, n = rounded - kRounder;
    const double r = x - n * kLog2Head - n * kLog2Tail, s = r * r;
    const double even =
        1. / 2 + s * (1. / 24 + s * (1. / 720 +
                                     s * (1. / 40320 + s * (1. / 3628800 + s * (1. / 479001600)))));
    const double odd =
        1. / 6 +
        s * (1. / 120 +
             s * (1. / 5040 + s * (1. / 362880 + s * (1. / 39916800 + s * (1. / 6227020800)))));
    const double power_of_two = std::bit_cast<double>(std::bit_cast<std::uint64_t>(rounded) << 52);
    out[i] = (1 + (r + s * (even + r * odd))) * power_of_two;
  }
}

// log x = n log 2 + 2 atanh(s), with x = 2^n m, m within a factor sqrt(2) of one, and
// s = (m - 1) / (m + 1).
void log_each(const double* in, double* out, Index count) {
  constexpr auto kLeast = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  constexpr auto kOne = std::bit_cast<std::uint64_t>(1.0), kFraction = (std::uint64_t{1} << 52) - 1;
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const double x = in[i];
    const std::uint64_t bits = std::bit_cast<std::uint64_t>(x) + (kOne - kLeast);
    const double n = std::bit_cast<double>((bits >> 52) | std::bit_cast<std::uint64_t>(0x1p52)) -
                     (0x1p52 + 1023);
    const double f = std::bit_cast<double>((bits & kFraction) + kLeast) - 1;
    const double s = f / (2 + f), z = s * s, w = z * z;
    const double series =
        z * (2. / 3 + w * (2. / 7 + w * (2. / 11 + w * (2. / 15 + w * (2. / 19))))) +
        w * (2. / 5 + w * (2. / 9 + w * (2. / 13 + w * (2. / 17 + w * (2. / 21)))));
    const double usual = n * kLog2Head + (f - (s * (f - series) - n * kLog2Tail));
    const double small = x < 0 ? kNaN : -kInfinity, finite = x < kInfinity ? usual : x;
    out[i] = x < std::numeric_limits<double>::min() ? small : finite;
  }
}

}  // namespace expectonce
