// Backward iteration on a grid, many periods at a step. It needs no steady state.
#pragma once

#include "../methods/problem.hpp"

namespace expectonce {

struct BackwardOptions {
  // The problem's points are repeated for each node of some shocks, and that for each state of the
  // chain. Those are the shocks that the basis leaves out; or all, if nothing is precomputed.
  Vector node_weights = Vector::Ones(1);
  // An earlier solution's forecast, for the first period. Without one, the start's choices are.
  std::optional<Approximation> earlier = {};
  // Whether the first period is instead a last one, in which little is expected of the future.
  bool from_last_period = false;
  // If positive, so many steps of Arnoldi's method are taken on the last derivative.
  int spectrum_steps = 0;
};

struct BackwardResult {
  FixedPoint fixed_point;  // its choices are NaN at the rows that have no solution
  // With a row for each point, and a group of columns for each state of the chain:
  Matrix values;   // the table's functions, each in its own units or in logarithms
  Matrix choices;  // extrapolated where there are none
  Matrix known;    // one column for each state of the chain: 1 where the point has a solution
  Vector units;
  Matrix hessenberg;
};

// Each step linearises one period of time iteration and carries it over a horizon, which grows
// while the linearisation holds and ends in Newton's method. With no acceleration the horizon stays
// at one. The distance is the size of a step, and so an estimate of the error that is left.
//
// Points without a solution take their values from the others, and are not counted.
BackwardResult solve_backward(const Problem& problem, const BackwardOptions& options,
                              const Context& context);

}  // namespace expectonce
