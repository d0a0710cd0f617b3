// A population of savers along a calendar: their policies backward, and their distribution forward.
#pragma once

#include "../model/calendar.hpp"
#include "../policy/forecast.hpp"
#include "../support/parallel.hpp"

namespace expectonce {

struct TransitionProblem {
  // The second has the equations that give today's assets from the savings.
  std::shared_ptr<const Calendar> calendar, inverse;
  Matrix grids;  // of assets, in levels: a column for each period, and one for the period after
  // In that period, with a row for each knot in each state of the chain.
  Matrix choices, integrands;
  Matrix mass;  // in the first period: knots by states of the chain
  // Whether every period has that distribution instead, which gives the slopes of the aggregates.
  bool holds_mass = false;
  // Whether the grid is coarse, and only guides a finer one. Choices are then interpolated by
  // cubics, and no policies are kept.
  bool is_rough = false;
  double tolerance = 1e-9;
};

struct Transition {
  Index failed = -1;  // a period whose equations could not be solved
  Matrix means,
      sizes;           // of the quantities and of their absolute values, with a row for each period
  Matrix masses;       // that each period leaves to the next, with a column for each
  Vector constrained;  // the mass that saves no more than the limit
  std::vector<Approximation> forecasts, first_guesses;
};

Transition follow_households(const TransitionProblem& problem, const Context& context);

}  // namespace expectonce
