// A model's equations, differentiated and compiled to tapes.
#pragma once

#include "../tape/tape.hpp"

namespace expectonce {

// F(state, choice, E[q']) = 0, with one equation for each choice.
//
// The state lists the endogenous states, then the Gaussian ones, then the Markov chain's values.
// The choice lists the next endogenous states, then the controls. The integrands q are the
// arguments of the graph's expectation nodes, in their order.
struct Program {
  Graph graph;
  Indices residuals;
  Indices scales;      // the size of each equation's terms, which makes its residual unit-free
  Indices quantities;  // what results hold: variables, definitions, where constraints bind
  Index endogenous = 0, states = 0, parameters = 0;
  std::vector<bool> in_logs;  // which choices are logarithms, and so have steps of a known size
};

struct System {
  explicit System(const Program& program);

  // A tape whose outputs end with one for each of `partials`.
  struct Differentiated {
    Tape tape;
    std::vector<Partial> partials;
    Index first_partial() const { return tape.outputs() - length(partials); }
  };

  Index endogenous, states, choices, parameters, expectations = 0;
  std::vector<bool> in_logs;
  std::vector<bool> constant_slopes;  // which equations are linear in the choices
  bool has_kinks = false;
  bool has_nested_expectations = false;  // whether an integrand holds an expectation

  Tape residuals;  // F, then its scales
  Tape integrands;
  Tape quantities;
  Differentiated newton;  // F and its scales; F by the choice and the expectations
  Differentiated linear;  // F and q by everything
  // With next period equal to this one: F and its scales, and both by the choice.
  Differentiated stationary;
  // With next period equal to this one: q, then the values of the graph's steady nodes. The other
  // tapes read the latter as parameters after the model's own.
  Tape constants;

  Block block() const { return {states, choices, expectations}; }
};

}  // namespace expectonce
