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
                   const Vector& uniforms, double tolerance, const Context& context) {
  const CalibratedModel& model = policy.model();
  const System& system = *model.system;
  const Shocks& shocks = model.shocks;
  const Index paths = initial.rows(), rows = innovations.rows(), n = system.states;
  require(paths > 0 && rows % paths == 0 && initial.cols() == n + 1 &&
              innovations.cols() == shocks.gaussian() &&
              (shocks.regimes() == 1 || uniforms.size() == rows),
          "the shocks and initial states do not match the model");
  require_regimes(initial, shocks.regimes());

  Decisions result{Matrix(rows, n + 1), Matrix(rows, system.choices),
                   Matrix(rows, system.expectations)};
  parallel_for(context, block_count(paths), policy.cost() * static_cast<double>(rows),
               [&](Index index, const Thread&) {
                 Policy::Solver solver(policy);
                 Block block = system.block();
                 Lanes next, drawn;
                 block.count = rows_in_block(paths, index);
                 load(initial, index * kLanes, block.count, block.state);
                 for (Index row = index * kLanes; row < rows && !interrupted(); row += paths) {
                   const bool first = row < paths;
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
                   block.state.swap(next);
                   first ? solver.guess(block) : solver.follow(block, next);
                   solver.solve(block, tolerance);
                   store(block.state, row, block.count, result.states);
                   store(block.choice, row, block.count, result.choices);
                   store(block.expectation, row, block.count, result.expectations);
                 }
               });
  return result;
}

}  // namespace expectonce
