// One period's step along a block of simulated paths.
#pragma once

#include "policy.hpp"

namespace expectonce {

// The chain's state after `from`. A uniform of -1 - j gives its state j.
Index draw_regime(const Matrix& transition, Index from, double uniform);

// For use by one thread.
struct Walker {
  // If `fence` is not empty, the endogenous states are held between its two columns.
  Walker(const System& system, double tolerance, const Matrix& fence);

  // Names this period's policy and the last one's, which must come before a step.
  void use(const Policy& policy, const Policy& last);
  // Solves at the block's states as they are.
  void begin();
  // Moves to the next period, by `innovations`, `uniforms` and the shocks of `model`, and solves
  // there. In the `first` step the endogenous states stay as they are.
  void step(const CalibratedModel& model, bool first);
  // The move alone, for a model without laws of motion.
  void move(const CalibratedModel& model, bool first);
  // Solves from the decisions at states about `distance` from the block's.
  void solve_near(const Block& earlier, double distance);

  Block block;
  Lanes innovations;
  Lane uniforms;

 private:
  void hold();

  const System& system_;
  double tolerance_;
  const Matrix& fence_;
  std::optional<Policy::Solver> solver_;
  std::pair<const Policy*, const Policy*> in_use_;
  Lanes before_;
};

}  // namespace expectonce
