// How large each choice is at a model's point of reference.
#pragma once

#include "calibrated_model.hpp"

namespace expectonce {

inline constexpr double kNegligible = 1e-9;

// A level near zero is mostly rounding, and its size is then one. But the size is its own where an
// equation ties it to choices that have one, as it does a tiny marginal utility. A choice at zero
// that the others move only a little is in small units, and has the size of those moves.
class Sizes {
 public:
  // The model needs only its point of reference and its slopes.
  explicit Sizes(const CalibratedModel& model);

  // The most that an input adds to each equation by a move of its own size.
  Vector reach() const;

  Vector choice;
  bool has_small_units = false;

 private:
  bool settle_one();
  void follow_drivers();
  bool may_be_tied(Index j, double level) const;

  const CalibratedModel& model_;
  Indices doubtful_;
  Vector exogenous_;
};

}  // namespace expectonce
