// A slower search for today's choices, for where Newton's method fails.
#pragma once

#include "newton.hpp"

namespace expectonce {

// Levenberg and Marquardt's steps, with each complementarity softened to a b = mu^2 for a falling
// mu. That keeps the choices off their limits and makes a portfolio determinate on the way.
class RescueSolver {
 public:
  RescueSolver(const CalibratedModel& model, const Forecast* forecast);

  // Moves the choices until every root, logarithm and power is within its domain, if it can.
  void enter_domain(Block& block);

  // Leaves the choices near a solution, or else where the residuals are least. Equations with
  // expectations count `forward_weight` times as much as the others.
  void solve(Block& block, double forward_weight = 1);

 private:
  void evaluate(Block& block);
  Lane merit(const Lane& softness);
  void find_step(Block& block, const Lane& penalty, const LaneSet& active);

  const CalibratedModel& model_;
  const System::Rescue& tapes_;
  MovingForecast forecast_;
  Index size_, rows_;
  Interpreter interpreter_, bases_;
  Limits limits_;
  LaneSystem system_;
  std::vector<bool> forward_;
  double forward_weight_ = 1;
  Lanes weights_, residuals_, factors_, jacobian_, step_, start_;
};

}  // namespace expectonce
