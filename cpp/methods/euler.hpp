// The papers' Euler equation methods: fixed-point iteration on a fitted decision rule.
#pragma once

#include "problem.hpp"

namespace expectonce {

struct EulerOptions {
  // The model with each Euler equation replaced by "this function equals the forecast". The
  // function is an integrand or a next state, and its forecast is the fitted rule.
  std::shared_ptr<const CalibratedModel> policy_model;
  Matrix values;  // a first guess of the rule at the points

  enum class ExpectationSource {
    of_rule,        // the rule is the integrand itself
    of_integrands,  // the integrands are fitted too
    by_quadrature,  // the rule is applied again at each node
  } expectations = ExpectationSource::of_rule;

  // The quantities of the problem's own equations give the rule's new values. They are evaluated:
  enum class Update {
    in_place,        // at the rule's choices;
    solve,           // at the choices that solve the model, with the expectations held;
    time_iteration,  // at those that solve it as the expectations move with the next state.
  } update = Update::in_place;

  // If positive, iteration i holds the rule within its steady state times exp(-bounds_pace i) and
  // times exp(bounds_pace i): moving bounds.
  double bounds_pace = 0;
  // Whether each point's one draw is the shock that follows it on the problem's path.
  bool is_realised = false;
};

FixedPoint solve_euler(const Problem& problem, const EulerOptions& options, const Context& context);

}  // namespace expectonce
