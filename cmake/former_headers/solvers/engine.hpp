// Installed for programs written against the first release.
#pragma once

#include "../methods/engine.hpp"
#include "../methods/solve.hpp"

namespace expectonce {

using Economy = CalibratedModel;
using Process = Shocks;
using Result = FixedPoint;
using Solved = SolvedModel;

}  // namespace expectonce
