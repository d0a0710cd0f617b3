// A model with numbers: its parameters, its shocks, and a point of reference.
#pragma once

#include <memory>

#include "../support/elimination.hpp"
#include "shocks.hpp"
#include "system.hpp"

namespace expectonce {

// States with the choices and expectations there, one row each. A row whose equations could not
// be solved has NaN choices.
struct Decisions {
  Matrix states, choices, expectations;
};

// The derivatives of some functions at the point of reference.
struct Slopes {
  Matrix state, choice, expectation;
};

struct CalibratedModel {
  // `choice` is the steady state, or else any point at which the equations are finite.
  CalibratedModel(std::shared_ptr<const System> system, const Vector& parameters, Shocks shocks,
                  Vector choice);
  // With other numbers, but all that `base` has found at its point of reference.
  CalibratedModel(const CalibratedModel& base, const Vector& parameters, Shocks shocks);

  std::shared_ptr<const System> system;
  Shocks shocks;
  Vector parameters;  // the model's, then the values of its steady nodes
  Vector state, choice, expectation;
  Vector scales;  // of the equations, at the point of reference
  Vector sizes;   // of the choices there; see `Sizes`
  Vector floors;  // the least scale that each is ever given
  Slopes residual_slopes, integrand_slopes;
  // For each of the system's powers, its base at the point of reference if that must stay positive;
  // otherwise zero.
  Vector bases;
  // Those of the integrands' powers that are finite again beyond a pole, where no solution is
  // meant: marginal utility at a negative consumption, when risk aversion is a whole number.
  Indices poles;

  // For Newton's steps on today's equations, under a forecast of the next endogenous states or
  // under none. Null if the system is small. It is found when first asked for.
  const Elimination* elimination() const;

  // The loading of every state on the standard normal shocks.
  Matrix state_root() const;

  // Puts into `next` the state that follows if the Gaussian shocks are zero and the chain stays.
  // With `chosen` false the endogenous states stay too.
  void expected_state(const Block& block, Lanes& next, bool chosen = true) const;
  // Moves the chain in every lane of `states` to `regime`.
  void set_regime(Lanes& states, Index regime) const;

  // The chance that the chain moves from each lane of `states` to `regime`.
  Lane chance_of(Index regime, const Lanes& states) const;

  // F divided by its scales, from an interpreter that has run a tape which begins with both.
  void unit_free(const Interpreter& interpreter, Lanes& residuals) const;

 private:
  void prepare_shocks();

  Matrix rho_transposed_;
  Vector drift_;
  bool independent_;
  struct Ordering;
  std::shared_ptr<Ordering> ordering_;
};

}  // namespace expectonce
