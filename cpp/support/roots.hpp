// Eigenvalues, in a file of their own because they are slow to compile.
#pragma once

#include "types.hpp"

namespace expectonce {

// In rising order. They are infinite if they cannot be found.
Vector root_moduli(const Matrix& a);

}  // namespace expectonce
