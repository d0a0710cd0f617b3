// Whether this processor runs the core's AVX2 build.
#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>
#endif

namespace expectonce {

inline bool has_avx2() {
#if defined(_MSC_VER) && defined(_M_X64)
  int leaves[4], basic[4], extended[4];
  __cpuid(leaves, 0);
  if (leaves[0] < 7) return false;
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  // /arch:AVX2 also uses FMA and BMI, and the system must save the wide registers.
  constexpr int kFmaXsaveAvx = 1 << 12 | 1 << 27 | 1 << 28, kBmiAvx2 = 1 << 3 | 1 << 5 | 1 << 8;
  return (basic[2] & kFmaXsaveAvx) == kFmaXsaveAvx && (extended[1] & kBmiAvx2) == kBmiAvx2 &&
         (_xgetbv(0) & 6) == 6;
#elif defined(__x86_64__) && defined(__GNUC__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

}  // namespace expectonce
