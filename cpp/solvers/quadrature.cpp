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
      Lane chance;
      for (int lane = 0; lane < kLanes; ++lane) {
        const auto from = static_cast<Index>(today.state(lane, today.state.cols() - 1));
        chance[lane] = process.transition(from, regime);
      }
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
    draws.setZero(kLanes, shocks);
    if (integration.rule) {
      draws.rowwise() = integration.rule->nodes.row(node);
    } else {
      draws.topRows(today.count) =
          integration.draws.block(today.first, node * shocks, today.count, shocks);
    }
    next.state = expected;
    multiply(kLanes, root.cols(), shocks, draws.data(), kLanes, root.data(), shocks,
             next.state.col(owner.economy_.system->endogenous).data(), kLanes, true);
    return integration.rule ? integration.rule->weights[node]
                            : 1 / static_cast<double>(owner.nodes());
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
