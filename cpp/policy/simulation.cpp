#include "simulation.hpp"

#include "stretches.hpp"
#include "walker.hpp"

namespace expectonce {
namespace {

void check(const CalibratedModel& model, const Matrix& initial, const Matrix& innovations,
           const Vector& uniforms, const SimulationOptions& options) {
  const System& system = *model.system;
  const Index paths = initial.rows(), rows = innovations.rows();
  require(paths > 0 && rows % paths == 0 && initial.cols() == system.states + 1 &&
              innovations.cols() == model.shocks.gaussian() &&
              (model.shocks.regimes() == 1 || uniforms.size() == rows),
          "the shocks and initial states do not match the model");
  require_regimes(initial, model.shocks.regimes());
  const auto& [spacing, fence] = options;
  require(spacing > 0 && (fence.size() == 0 || has_shape(fence, system.endogenous, 2)),
          "the options of a simulation do not match the model");
}

}  // namespace

Decisions simulate(const Policy& policy, const Matrix& initial, const Matrix& innovations,
                   const Vector& uniforms, double tolerance, const Context& context,
                   const SimulationOptions& options) {
  check(policy.model(), initial, innovations, uniforms, options);
  if (options.spacing == 1 && options.fence.size() == 0) {
    auto found = simulate_in_stretches(policy, initial, innovations, uniforms, tolerance, context);
    if (found) return std::move(*found);
  }
  return simulate_by_period([&](Index) -> const Policy& { return policy; }, policy.model(), initial,
                            innovations, uniforms, tolerance, context, options);
}

Decisions simulate_by_period(const std::function<const Policy&(Index period)>& policy_in,
                             const CalibratedModel& before, const Matrix& initial,
                             const Matrix& innovations, const Vector& uniforms, double tolerance,
                             const Context& context, const SimulationOptions& options) {
  check(before, initial, innovations, uniforms, options);
  const System& system = *before.system;
  const Index paths = initial.rows(), rows = innovations.rows();
  const Index kept = rows / paths / options.spacing * paths;
  Decisions result{room_for(kept, system.states + 1), room_for(kept, system.choices),
                   room_for(kept, system.expectations)};
  parallel_for(context, block_count(paths), policy_in(0).cost() * static_cast<double>(rows),
               [&](Index index, const Thread&) {
                 Walker walker(system, tolerance, options.fence);
                 Block& block = walker.block;
                 block.count = rows_in_block(paths, index);
                 load(initial, index * kLanes, block.count, block.state);
                 for (Index row = index * kLanes; row < rows && !interrupted(); row += paths) {
                   const bool first = row < paths;
                   const Policy& policy = policy_in(row / paths);
                   const Policy& last = first ? policy : policy_in(row / paths - 1);
                   walker.use(policy, last);
                   load(innovations, row, block.count, walker.innovations);
                   if (before.shocks.regimes() > 1)
                     walker.uniforms.head(block.count) = uniforms.segment(row, block.count);
                   walker.step(first ? before : last.model(), first);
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
