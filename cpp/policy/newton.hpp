// Solving one period's equations at a block of states.
#pragma once

#include <bitset>

#include "forecast.hpp"

namespace expectonce {

using LaneSet = std::bitset<kLanes>;

// Semismooth Newton steps, with a line search and a pivoted LU of its own in each lane.
// With no forecast, the block's expectations are taken as given.
class NewtonSolver {
 public:
  // `slope` is the forecast's at the steady state.
  NewtonSolver(const CalibratedModel& model, const Forecast* forecast, const Matrix& slope);

  // Improves the block's choices until the unit-free residuals are under `tolerance`, or at
  // rounding. Returns the lanes in which that failed.
  LaneSet solve(Block& block, double tolerance);

 private:
  void evaluate(Block& block);
  void differentiate_forecast(Block& block);
  void assemble();
  void eliminate(int count, const LaneSet& active);
  Lane merit() const;
  auto entry(Index row, Index column) { return matrix_.col(row * (size_ + 1) + column).array(); }

  const CalibratedModel& model_;
  const Matrix& slope_;
  Forecast::Function forecast_;
  bool moving_;
  Index size_;
  Interpreter interpreter_;
  Lanes weights_, matrix_, step_, start_, shifted_, forecast_slopes_;
};

// What the chord method keeps fixed: the steady state's Jacobian and the forecast's slope there.
struct Chord {
  Chord(const CalibratedModel& model, const Forecast* forecast, const Matrix& slope);
  bool regular() const { return inverse_transposed.size() > 0; }

  Matrix inverse_transposed, slope_transposed;
  Vector inverse_levels;  // of expectations that move in proportion to themselves; else zero
};

// Steps with one Jacobian for all points, which makes them two small matrix products. The
// forecast, the costly part, is extrapolated between evaluations.
class ChordSolver {
 public:
  ChordSolver(const CalibratedModel& model, const Forecast* forecast, const Chord& chord);

  // False if progress was too slow; the choices are then left at the best point reached.
  bool solve(Block& block, double tolerance);

 private:
  double evaluate(const Block& block);
  bool settle(Block& block, double size, double target);

  const CalibratedModel& model_;
  const Chord& chord_;
  Forecast::Function forecast_;
  bool moving_;
  Interpreter interpreter_;
  Lanes residuals_, step_, change_, factors_, best_;
};

}  // namespace expectonce
