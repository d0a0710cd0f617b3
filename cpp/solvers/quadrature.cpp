#include "quadrature.hpp"

namespace expectonce {

struct QuadratureForecast::Worker {
  const QuadratureForecast& owner;
  Policy::Solver solver;
  Machine integrands;
  Block next;
  Lanes expected = {}, before = {}, draws = {};

  void operator()(const Block& today, Lanes& out) {
    const Economy& economy = owner.economy_;
    const Process& process = economy.process;
    economy.expected_state(today, expected);
    next.count = today.count;
    next.choice = today.choice;
    before = today.state;
    out.setZero();
    for (Index regime = 0; regime < process.regimes(); ++regime) {
      const Lane chance = economy.chance_of(regime, today.state);
      economy.set_regime(expected, regime);
      for (Index node = 0; node < owner.nodes() && chance.any() && !interrupted(); ++node) {
        const Lane weight = shock(today, node) * chance;
        solver.follow(next, before);
        solver.solve(next, owner.tolerance);
        before = next.state;
        integrands.run(next);
        for (Index j = 0; j < out.cols(); ++j) {
          if (process.regimes() == 1) {
            out.col(j).array() += weight * integrands.output(j);
          } else {
            out.col(j).array() += (chance > 0).select(weight * integrands.output(j), 0.0);
          }
        }
      }
    }
  }

  // Moves `next` to the node, and returns the node's weight.
  double shock(const Block& today, Index node) {
    const Integration& integration = owner.integration_;
    const Matrix& root = owner.root_transposed_;
    const Index shocks = root.rows();
    next.state = expected;
    const Index first = owner.economy_.system->endogenous;
    if (integration.rule) {
      for (Index i = 0; i < root.cols(); ++i)
        next.state.col(first + i).array() += owner.shifts_(node, i);
      return integration.rule->weights[node];
    }
    draws.setZero(kLanes, shocks);
    draws.topRows(today.count) =
        integration.draws.block(today.first, node * shocks, today.count, shocks);
    multiply(kLanes, root.cols(), shocks, draws.data(), kLanes, root.data(), shocks,
             next.state.col(first).data(), kLanes, true);
    return 1 / static_cast<double>(owner.nodes());
  }
};

QuadratureForecast::QuadratureForecast(const Economy& economy, const Policy& policy,
                                       const Integration& integration)
    : economy_(economy),
      policy_(policy),
      integration_(integration),
      root_transposed_(economy.process.root.transpose()) {
  const System &own = *economy.system, &other = *policy.economy().system;
  const Index shocks = root_transposed_.rows();
  require(own.states == other.states && own.choices == other.choices &&
              (!own.has_nested_expectations || own.expectations == other.expectations) &&
              economy.process.regimes() == policy.economy().process.regimes(),
          "the policy belongs to another model");
  require(integration.rule ? has_shape(integration.rule->nodes, nodes(), shocks)
                           : shocks > 0 && nodes() > 0,
          "the rule does not match the shocks");
  if (integration.rule) shifts_ = integration.rule->nodes * root_transposed_;
}

Index QuadratureForecast::nodes() const {
  if (integration_.rule) return integration_.rule->weights.size();
  return integration_.draws.cols() / root_transposed_.rows();
}

Forecast::Function QuadratureForecast::function() const {
  return Worker{*this, Policy::Solver(policy_),
                Machine(economy_.system->integrands, economy_.parameters),
                policy_.economy().system->block()};
}

double QuadratureForecast::cost() const {
  return policy_.cost() * static_cast<double>(nodes() * economy_.process.regimes());
}

}  // namespace expectonce
