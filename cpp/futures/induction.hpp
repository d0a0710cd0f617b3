// Backward induction on one mesh: a step for each period of a calendar.
#pragma once

#include "../methods/problem.hpp"
#include "../model/calendar.hpp"

namespace expectonce {

struct InductionOptions {
  Index periods;
  Approximation last;  // the last period's forecast
  // For the shocks at whose nodes the points are repeated; see BackwardOptions.
  Quadrature rule;
  std::shared_ptr<const Basis> guess_basis;  // it has the same points as the problem's
  double tolerance;
};

struct Induction {
  std::vector<Approximation> forecasts, first_guesses;
  // With a row for each point, and a group of columns for each period and state of the chain: the
  // table's functions before and after the shocks, in their own units, and whether it is known.
  Matrix values, expected, known;
  Index failed = -1;    // a period in which no table could be made
  Decisions at_points;  // of the last period that was solved, with NaN where that failed
};

// The problem's model is not used, nor its iteration.
Induction solve_by_induction(const Calendar& calendar, Problem problem,
                             const InductionOptions& options, const Context& context);

}  // namespace expectonce
