#include "quadrature.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {

struct QuadratureForecast::Worker {
  const QuadratureForecast& owner;
  Policy::Solver solver;
  Interpreter integrands;
  Block next;
  Lanes expected = {}, before = {}, draws = {};
  Lane lost = {};

  void operator()(const Block& today, Lanes& out) {
    const CalibratedModel& model = owner.model_;
    const Shocks& shocks = model.shocks;
    model.expected_state(today, expected);
    next.count = today.count;
    next.choice = today.choice;
    before = today.state;
    out.setZero();
    const bool has_laws = model.system->has_laws();
    const Index m = model.system->expectations;
    lost.setZero();
    solver.forget();
    if (has_laws) solver.leave(today);
    for (Index regime = 0; regime < shocks.regimes(); ++regime) {
      const Lane chance = model.chance_of(regime, today.state);
      model.set_regime(expected, regime);
      for (Index node = 0; node < owner.nodes() && chance.any() && !interrupted(); ++node) {
        const Lane weight = shock(today, node) * chance;
        if (has_laws) {
          solver.arrive(next, owner.tolerance);
        } else {
          solver.move_on(next, &before, owner.tolerance);
          before = next.state;
          integrands.run(next);
        }
        const Interpreter& values = has_laws ? solver.laws().integrands() : integrands;
        if (owner.counts_losses && !has_laws && !next.choice.col(0).head(next.count).allFinite()) {
          add_survivors(today, weight, out);
          continue;
        }
        for (Index j = 0; j < m; ++j) {
          if (shocks.regimes() == 1) {
            out.col(j).array() += weight * values.output(j);
          } else {
            out.col(j).array() += (chance > 0).select(weight * values.output(j), 0.0);
          }
        }
      }
    }
    if (owner.counts_losses) out.leftCols(m).array().colwise() /= 1 - lost;
  }

  void add_survivors(const Block& today, const Lane& weight, Lanes& out) {
    const Index m = out.cols() - 1;
    for (int lane = 0; lane < today.count; ++lane) {
      if (std::isfinite(next.choice(lane, 0))) {
        for (Index j = 0; j < m && weight[lane] != 0; ++j) {
          out(lane, j) += weight[lane] * integrands.output(j)[lane];
        }
        continue;
      }
      lost[lane] += weight[lane];
      out(lane, m) += std::abs(weight[lane]);
      next.choice.row(lane) = today.choice.row(lane);
      before.row(lane) = today.state.row(lane);
    }
  }

  // Moves `next` to the node, and returns the node's weight.
  double shock(const Block& today, Index node) {
    const Integration& integration = owner.integration_;
    const Matrix& root = owner.root_transposed_;
    const Index count = root.rows();
    next.state = expected;
    const Index first = owner.model_.system->endogenous;
    if (integration.rule) {
      for (Index i = 0; i < root.cols(); ++i)
        next.state.col(first + i).array() += owner.shifts_(node, i);
      return integration.rule->weights[node];
    }
    draws.setZero(kLanes, count);
    draws.topRows(today.count) =
        integration.draws.block(today.first, node * count, today.count, count);
    multiply(kLanes, root.cols(), count, draws.data(), kLanes, root.data(), count,
             next.state.col(first).data(), kLanes, true);
    return 1 / static_cast<double>(owner.nodes());
  }
};

QuadratureForecast::QuadratureForecast(const CalibratedModel& model, const Policy& policy,
                                       const Integration& integration)
    : model_(model),
      policy_(policy),
      integration_(integration),
      root_transposed_(model.shocks.root.transpose()) {
  const System &own = *model.system, &other = *policy.model().system;
  const Index shocks = root_transposed_.rows();
  require(own.states == other.states && own.choices == other.choices &&
              own.has_laws() == other.has_laws() &&
              (!own.has_nested_expectations || own.expectations == other.expectations) &&
              model.shocks.regimes() == policy.model().shocks.regimes(),
          "the policy belongs to another model");
  require(integration.rule ? has_shape(integration.rule->nodes, nodes(), shocks)
                           : shocks > 0 && nodes() > 0,
          "the rule does not match the shocks");
  if (integration.rule) shifts_ = product(integration.rule->nodes, root_transposed_);
}

Index QuadratureForecast::nodes() const {
  if (integration_.rule) return integration_.rule->weights.size();
  return integration_.draws.cols() / root_transposed_.rows();
}

Forecast::Function QuadratureForecast::function() const {
  const CalibratedModel& later = today ? policy_.model() : model_;
  return Worker{*this, Policy::Solver(policy_, today),
                Interpreter(later.system->integrands, later.parameters),
                policy_.model().system->block()};
}

double QuadratureForecast::cost() const {
  return policy_.cost() * static_cast<double>(nodes() * model_.shocks.regimes());
}

}  // namespace expectonce
