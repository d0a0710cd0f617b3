#include "bracket.hpp"

#include "newton.hpp"

namespace expectonce {

void bisect(const CalibratedModel& model, const Forecast& forecast, Block& block) {
  constexpr int kMostDoublings = 12, kHalvings = 50;
  constexpr double kFirstStep = 1e-4, kTolerance = 1e-12;
  const Indices inputs = forecast.inputs(*model.system);
  if (inputs.size() != 1) return;
  const Forecast::Function function = forecast.function();
  const Matrix no_slope;
  NewtonSolver given(model, nullptr, no_slope);
  const Lanes start = block.choice;
  // By how much the choice passes `trial`, when the forecast is held at its value there.
  const auto excess = [&](const Lane& trial) -> Lane {
    block.choice = start;
    block.choice.col(inputs[0]) = trial;
    function(block, block.expectation);
    const LaneSet failed = given.solve(block, kTolerance);
    Lane result = block.choice.col(inputs[0]).array() - trial;
    for (int lane = 0; lane < block.count; ++lane) {
      if (failed[lane]) result[lane] = kNaN;
    }
    return result;
  };

  Lane inner = start.col(inputs[0]), outer = inner;
  const Lane direction = excess(inner).sign();
  Lane step = kFirstStep * inner.abs().max(0.01) * direction;
  for (int round = 0; round < kMostDoublings; ++round) {
    const auto falls_short = (excess(outer) * direction > 0).eval();
    if (!falls_short.head(block.count).any()) break;
    inner = falls_short.select(outer, inner);
    outer = falls_short.select(outer + step, outer);
    step *= 2;
  }
  for (int round = 0; round < kHalvings && !interrupted(); ++round) {
    const Lane middle = (inner + outer) / 2;
    const auto falls_short = (excess(middle) * direction > 0).eval();
    inner = falls_short.select(middle, inner);
    outer = falls_short.select(outer, middle);
  }
  block.choice.col(inputs[0]) = outer;
}

}  // namespace expectonce
