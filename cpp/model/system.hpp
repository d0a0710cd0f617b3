// A model's equations, differentiated and compiled to tapes.
#pragma once

#include <memory>

#include "../tape/tape.hpp"

namespace expectonce {

// F(state, choice, E[q']) = 0, with one equation for each choice.
//
// The state lists the endogenous states, then the Gaussian ones, then the Markov chain's values.
// The choice lists the next endogenous states, then the controls. The integrands q are the
// arguments of the graph's expectation nodes, in their order.
//
// A state with a law of motion is not chosen, and its entry among the choices is idle. In a program
// that has one, laws and integrands are in today's variables and in `next` nodes.
struct Program {
  struct Law {
    int state, node;
  };
  // What a choice cannot pass: a function of the state alone. NaN is no limit.
  struct Limit {
    int choice, upper, node;
    int equation;  // the complementarity that holds where it binds; negative if none does
  };
  // A complementarity's residual is min(first, second), or min(max(first, third), second).
  struct Branch {
    int equation, node, scale;
  };

  Graph graph;
  Indices residuals;
  Indices scales;      // the size of each equation's terms, which makes its residual unit-free
  Indices quantities;  // what results hold: variables, definitions, where constraints bind
  Index endogenous = 0, states = 0, parameters = 0;
  std::vector<bool> in_logs;  // which choices are logarithms, and so have steps of a known size
  std::vector<Law> laws = {};
  std::vector<Limit> limits = {};
  std::vector<Branch> branches = {};  // in the order of the equations
};

struct System {
  explicit System(const Program& program);

  // A tape whose outputs end with one for each of `partials`.
  struct Differentiated {
    Tape tape;
    std::vector<Partial> partials;
    Index first_partial() const { return tape.outputs() - length(partials); }
  };

  // What spans two periods, in a program with laws of motion. These tapes take as their state
  // today's state, the chain's number and today's choices; as their choice, next period's state;
  // and as their expectations, next period's `outcomes`.
  struct Ahead {
    Indices states;                  // that have a law
    Indices outcomes;                // positions among the choices, then the expectations
    Index outcomes_in_laws = 0;      // the first so many
    bool implicit = false;           // whether the laws depend on their own result
    Indices inputs, inputs_of_laws;  // today's choices that they read
    Tape laws, integrands;
  };
  // For where Newton's method fails.
  struct Rescue {
    Indices first_rows;  // of each equation, and one past the last
    // Each branch or residual, their scales, and the bases of `powers`; the first by the choices
    // and the expectations.
    Differentiated rows;
    Differentiated bases;  // of `powers`, by the choices
  };

  struct Quadratic {
    std::vector<Partial> slopes;  // of F and q by everything
    Differentiated curvature;     // of those by everything
  };

  Index endogenous, states, choices, parameters, expectations = 0;
  std::vector<bool> in_logs;
  std::vector<bool> constant_slopes;  // which equations are linear in the choices
  std::vector<bool> kinked;           // and which have branches
  bool has_kinks = false;
  bool has_nested_expectations = false;  // whether an integrand holds an expectation

  Tape residuals;  // F, then its scales
  Tape integrands;
  Tape quantities;
  // F, its scales and the bases of `powers`; F by the choice and the expectations.
  Differentiated newton;
  Differentiated linear;  // F and q by everything
  // With next period equal to this one: F and its scales, and both by the choice.
  Differentiated stationary;
  // With next period equal to this one: q, then the values of the graph's steady nodes. The other
  // tapes read the latter as parameters after the model's own.
  Tape constants;

  // The base of each root, logarithm or power that a choice can take out of its domain, and then
  // each exponent. The first `integrand_powers` are those of the integrands.
  Tape powers;
  Index integrand_powers = 0;

  std::vector<Program::Limit> limits;
  Tape limit_values;
  Ahead ahead;

  bool has_laws() const { return !ahead.states.empty(); }
  Block block() const { return {states, choices, expectations}; }
  // Compiled when first asked for.
  const Rescue& rescue() const;
  const Quadratic& quadratic() const;

 private:
  struct Source;
  std::shared_ptr<Source> source_;
};

}  // namespace expectonce
