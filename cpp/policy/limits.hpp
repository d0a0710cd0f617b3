// The limits of the choices at a block of states.
#pragma once

#include "../model/calibrated_model.hpp"

namespace expectonce {

class Limits {
 public:
  explicit Limits(const CalibratedModel& model);

  const std::vector<Program::Limit>& all() const { return limits_; }
  void prepare(const Block& block);

  // Where limit `i` lies, and how far inside it the choice is. Both may be infinite.
  auto level(Index i) const { return levels_.col(i).array(); }
  Lane room(Index i, const Lanes& choices) const;

  void project(Lanes& choices) const;
  // Shortens each entry of a step (which is subtracted) that would pass a limit, so that it goes
  // `share` of the way there.
  void shorten(const Lanes& choices, double share, Lanes& step) const;
  // Moves the choices of one lane just off the limits that they are on. False if there are none.
  bool release(Lanes& choices, int lane) const;

 private:
  const std::vector<Program::Limit>& limits_;
  Interpreter interpreter_;
  Lanes levels_;
};

}  // namespace expectonce
