#include "limits.hpp"

#include <cmath>

namespace expectonce {

Limits::Limits(const CalibratedModel& model)
    : limits_(model.system->limits),
      interpreter_(model.system->limit_values, model.parameters),
      levels_(kLanes, length(limits_)) {}

void Limits::prepare(const Block& block) {
  if (limits_.empty()) return;
  interpreter_.run(block);
  for (Index i = 0; i < length(limits_); ++i) {
    const Lane level = interpreter_.output(i);
    levels_.col(i) = level.isNaN().select(limits_[i].upper ? kInfinity : -kInfinity, level);
  }
}

Lane Limits::room(Index i, const Lanes& choices) const {
  return (limits_[i].upper ? -1.0 : 1.0) * (choices.col(limits_[i].choice).array() - level(i));
}

void Limits::project(Lanes& choices) const {
  for (Index i = 0; i < length(limits_); ++i) {
    auto own = choices.col(limits_[i].choice).array();
    own = (room(i, choices) < 0).select(level(i), own);
  }
}

void Limits::shorten(const Lanes& choices, double share, Lanes& step) const {
  constexpr double kRounding = 1e-9;  // a step that passes by this share was aimed at the limit
  for (Index i = 0; i < length(limits_); ++i) {
    const double sign = limits_[i].upper ? -1 : 1;
    const Lane most = room(i, choices);
    auto own = step.col(limits_[i].choice).array();
    own = (sign * own > most * (1 + kRounding)).select(sign * share * most, own);
  }
}

bool Limits::release(Lanes& choices, int lane) const {
  bool moved = false;
  for (Index i = 0; i < length(limits_); ++i) {
    double& choice = choices(lane, limits_[i].choice);
    if (choice != level(i)[lane]) continue;
    choice += (limits_[i].upper ? -1 : 1) * std::max(4e-16 * std::abs(choice), 1e-30);
    moved = true;
  }
  return moved;
}

}  // namespace expectonce
