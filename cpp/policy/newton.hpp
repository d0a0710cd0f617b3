// Solving one period's equations at a block of states.
#pragma once

#include "../support/lane_system.hpp"
#include "forecast.hpp"
#include "limits.hpp"
#include "predictor.hpp"

namespace expectonce {

inline constexpr int kMostNewtonSteps = 60;

// A forecast at a block's choices, and its slopes by those that it depends on.
class MovingForecast {
 public:
  // With no forecast, the block's expectations are taken as given.
  MovingForecast(const CalibratedModel& model, const Forecast* forecast);

  const Indices& inputs() const { return inputs_; }
  // At a new state, and then at new choices.
  void begin(Block& block);
  void update(Block& block);

  // By differences, which serves every kind of forecast and is exact enough for a Newton step.
  void differentiate(Block& block);
  // The same slopes in every lane: a row for each expectation.
  void assume(const Matrix& slope);
  // A group of columns for each input.
  Lanes& slopes() { return slopes_; }
  auto slope(Index expectation, Index input) const {
    return slopes_.col(input * shifted_.cols() + expectation).array();
  }

 private:
  Forecast::Function function_, own_slopes_;
  Indices inputs_;
  Lanes shifted_, slopes_;
};

// Semismooth Newton steps, with a line search and a sparse LU of its own in each lane. No trial
// passes a limit, and none is accepted beyond a pole.
class NewtonSolver {
 public:
  // `slope` is the forecast's at the steady state.
  NewtonSolver(const CalibratedModel& model, const Forecast* forecast, const Matrix& slope);

  // Improves the block's choices until the unit-free residuals are under `tolerance`, or at
  // rounding. Returns the lanes in which that failed. If `is_hurried`, a lane that crawls fails.
  LaneSet solve(Block& block, double tolerance, int most_steps = kMostNewtonSteps,
                bool is_hurried = false);

  // The same from choices that are within about `distance` of a solution, with the slopes that
  // `help` has read. One factorisation serves for as long as it makes good progress. False if some
  // lane is not near.
  bool polish(Block& block, double tolerance, Predictor::Reader& help, double distance);
  // Drops what `polish` has learnt from earlier calls.
  void forget() { drift_ = {}; }

  // How a solution moves if the forecast rises by one in expectation j: the choices and then the
  // expectations, in group j of the result's columns.
  const Lanes& respond(Block& block);

 private:
  void begin(Block& block);
  void evaluate(Block& block);
  void weigh();
  void assemble(LaneSystem& system);
  void find_step(const Block& block, const LaneSet& active);
  void step_again(Block& block);
  bool may_extrapolate(double size, double tolerance);
  Lane merit() const;

  const CalibratedModel& model_;
  const Matrix& slope_;
  MovingForecast forecast_;
  Index size_;
  Interpreter interpreter_;
  Limits limits_;
  LaneSystem system_;
  std::optional<LaneSystem> response_system_;
  Lanes weights_, step_, start_, response_, extrapolated_;
  // What extrapolating the forecast over a first step last added to the residuals, and their size
  // before that step.
  struct Drift {
    double effect = kInfinity, size = 1;
    int age = 0;
  } drift_;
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
