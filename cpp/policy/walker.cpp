#include "walker.hpp"

namespace expectonce {

Index draw_regime(const Matrix& transition, Index from, double uniform) {
  if (uniform <= -1) return static_cast<Index>(std::min(-1 - uniform, transition.rows() - 1.0));
  Index drawn = from;
  for (Index to = 0; to < transition.cols() && uniform >= 0; ++to) {
    if (transition(from, to) > 0) drawn = to;
    uniform -= transition(from, to);
  }
  return drawn;
}

Walker::Walker(const System& system, double tolerance, const Matrix& fence)
    : block(system.block()), system_(system), tolerance_(tolerance), fence_(fence) {}

void Walker::use(const Policy& policy, const Policy& last) {
  if (in_use_ != std::pair(&policy, &last)) solver_.emplace(policy, &last);
  in_use_ = {&policy, &last};
}

void Walker::hold() {
  for (Index j = 0; j < fence_.rows(); ++j) {
    auto own = block.state.col(j).array();
    own = (own < fence_(j, 0)).select(fence_(j, 0), own);
    own = (own > fence_(j, 1)).select(fence_(j, 1), own);
  }
}

void Walker::move(const CalibratedModel& model, bool first) {
  const Shocks& shocks = model.shocks;
  model.expected_state(block, before_, !first);
  block.state.swap(before_);
  block.state.middleCols(system_.endogenous, innovations.cols()) += innovations;
  for (int lane = 0; shocks.regimes() > 1 && lane < block.count; ++lane) {
    const auto from = static_cast<Index>(block.state(lane, system_.states));
    const Index regime = draw_regime(shocks.transition, from, uniforms[lane]);
    block.state.row(lane).tail(shocks.values.cols() + 1) << shocks.values.row(regime),
        static_cast<double>(regime);
  }
  hold();
}

void Walker::begin() { solver_->move_on(block, nullptr, tolerance_); }

void Walker::step(const CalibratedModel& model, bool first) {
  const bool by_laws = system_.has_laws() && !first;
  if (by_laws) solver_->leave(block);
  move(model, first);
  if (by_laws) {
    solver_->arrive(block, tolerance_);
    if (fence_.size() == 0) return;
    before_ = block.state;
    hold();
    if (before_ == block.state) return;
  }
  solver_->move_on(block, first ? nullptr : &before_, tolerance_);
}

void Walker::solve_near(const Block& earlier, double distance) {
  block.choice = earlier.choice;
  solver_->shift(block, earlier.state);
  solver_->polish(block, tolerance_, distance);
}

}  // namespace expectonce
