// A model with numbers: its parameters, its shocks, and a point of reference.
#pragma once

#include <memory>

#include "system.hpp"

namespace expectonce {

// z' = mean + rho (z - mean) + root e for standard normal e, beside one Markov chain.
// A model with no chain has one of a single state and no values.
struct Process {
  Vector mean;
  Matrix rho, root;
  Matrix values = Matrix(1, 0), transition = Matrix::Ones(1, 1);
  Vector stationary = Vector::Ones(1);

  Index gaussian() const { return mean.size(); }
  Index regimes() const { return transition.rows(); }
  Index size() const { return gaussian() + values.cols(); }

  // The long-run mean of every exogenous state.
  Vector centre() const;
  // The best linear law of motion for all of them, and the covariance of its innovations.
  std::pair<Matrix, Matrix> linear_law() const;
  void check() const;
};

// The derivatives of some functions at the point of reference.
struct Slopes {
  Matrix state, choice, expectation;
};

struct Economy {
  // `choice` is the steady state, or else any point at which the equations are finite.
  Economy(std::shared_ptr<const System> system, const Vector& parameters, Process process,
          Vector choice);

  std::shared_ptr<const System> system;
  Process process;
  Vector parameters;  // the model's, then the values of its steady nodes
  Vector state, choice, expectation;
  Vector scales;  // of the equations, at the point of reference
  Vector floors;  // the least scale that each is ever given
  Slopes residual_slopes, integrand_slopes;

  // The loading of every state on the standard normal shocks.
  Matrix state_root() const;

  // Puts into `next` the state that follows if the Gaussian shocks are zero and the chain stays.
  // With `chosen` false the endogenous states stay too.
  void expected_state(const Block& block, Lanes& next, bool chosen = true) const;
  // Moves the chain in every lane of `states` to `regime`.
  void set_regime(Lanes& states, Index regime) const;

  // The chance that the chain moves from each lane of `states` to `regime`.
  Lane chance_of(Index regime, const Lanes& states) const;

  // F divided by its scales, from a machine that has run a tape which begins with both.
  void unit_free(const Machine& machine, Lanes& residuals) const;

 private:
  Matrix rho_transposed_;
  Vector drift_;
  bool independent_;
};

}  // namespace expectonce
