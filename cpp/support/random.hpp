// Random numbers that are the same with every standard library.
#pragma once

#include <random>

namespace expectonce {

// Strictly between 0 and 1.
inline double uniform(std::mt19937_64& random) {
  return (static_cast<double>(random() >> 11) + 0.5) * 0x1p-53;
}

}  // namespace expectonce
