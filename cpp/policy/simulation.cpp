#include "simulation.hpp"

namespace expectonce {
namespace {

Index draw_regime(const Matrix& transition, Index from, double uniform) {
  if (uniform <= -1) return static_cast<Index>(std::min(-1 - uniform, transition.rows() - 1.0));
  Index drawn = from;
  for (Index to = 0; to < transition.cols() && uniform >= 0; ++to) {
    if (transition(from, to) > 0) drawn = to;
    uniform -= transition(from, to);
  }
  return drawn;
}

}  // namespace

Decisions simulate(const Policy& policy, const Matrix& initial, const Matrix& innovations,
                   const Vector& uniforms, double tolerance, const Context& context,
                   const SimulationOptions& options) {
  return simulate_by_period([&](Index) -> const Policy& { return policy; }, policy.model(), initial,
                            innovations, uniforms, tolerance, context, options);
}

Decisions simulate_by_period(const std::function<const Policy&(Index period)>& policy_in,
                             const CalibratedModel& before, const Matrix& initial,
                             const Matrix& innovations, const Vector& uniforms, double tolerance,
                             const Context& context, const SimulationOptions& options) {
  const System& system = *before.system;
  const Index paths = initial.rows(), rows = innovations.rows(), n = system.states;
  require(paths > 0 && rows % paths == 0 && initial.cols() == n + 1 &&
              innovations.cols() == before.shocks.gaussian() &&
              (before.shocks.regimes() == 1 || uniforms.size() == rows),
          "the shocks and initial states do not match the model");
  require_regimes(initial, before.shocks.regimes());

  const auto& [spacing, fence] = options;
  require(spacing > 0 && (fence.size() == 0 || has_shape(fence, system.endogenous, 2)),
          "the options of a simulation do not match the model");

  const Index kept = rows / paths / spacing * paths;
  Decisions result{Matrix(kept, n + 1), Matrix(kept, system.choices),
                   Matrix(kept, system.expectations)};
  const auto hold = [&](Lanes& states) {
    for (Index j = 0; j < options.fence.rows(); ++j) {
      auto own = states.col(j).array();
      own = (own < options.fence(j, 0)).select(options.fence(j, 0), own);
      own = (own > options.fence(j, 1)).select(options.fence(j, 1), own);
    }
  };
  parallel_for(context, block_count(paths), policy_in(0).cost() * static_cast<double>(rows),
               [&](Index index, const Thread&) {
                 std::optional<Policy::Solver> own;
                 std::pair<const Policy*, const Policy*> in_use;
                 Block block = system.block();
                 Lanes next, drawn;
                 block.count = rows_in_block(paths, index);
                 load(initial, index * kLanes, block.count, block.state);
                 for (Index row = index * kLanes; row < rows && !interrupted(); row += paths) {
                   const bool first = row < paths;
                   const Policy& policy = policy_in(row / paths);
                   const Policy& last = first ? policy : policy_in(row / paths - 1);
                   if (in_use != std::pair(&policy, &last)) own.emplace(policy, &last);
                   in_use = {&policy, &last};
                   Policy::Solver& solver = *own;
                   const CalibratedModel& model = first ? before : last.model();
                   const Shocks& shocks = model.shocks;
                   model.expected_state(block, next, !first);
                   load(innovations, row, block.count, drawn);
                   next.middleCols(system.endogenous, drawn.cols()) += drawn;
                   for (int lane = 0; shocks.regimes() > 1 && lane < block.count; ++lane) {
                     const Index regime =
                         draw_regime(shocks.transition, static_cast<Index>(next(lane, n)),
                                     uniforms[row + lane]);
                     next.row(lane).tail(shocks.values.cols() + 1) << shocks.values.row(regime),
                         static_cast<double>(regime);
                   }
                   const bool by_laws = system.has_laws() && !first;
                   if (by_laws) solver.leave(block);
                   block.state.swap(next);
                   hold(block.state);
                   if (by_laws) {
                     solver.arrive(block, tolerance);
                     next = block.state;
                     hold(block.state);
                   }
                   if (!by_laws || (options.fence.size() > 0 && next != block.state)) {
                     first ? solver.guess(block) : solver.follow(block, next);
                     solver.solve(block, tolerance);
                   }
                   const Index period = row / paths + 1;
                   if (period % options.spacing != 0) continue;
                   const Index to = (period / options.spacing - 1) * paths + row % paths;
                   store(block.state, to, block.count, result.states);
                   store(block.choice, to, block.count, result.choices);
                   store(block.expectation, to, block.count, result.expectations);
                 }
               });
  return result;
}

}  // namespace expectonce
