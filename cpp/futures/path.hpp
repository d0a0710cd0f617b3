// The whole path of a model without risk, by Newton's method.
#pragma once

#include "../model/calibrated_model.hpp"
#include "../support/parallel.hpp"

namespace expectonce {

// Every matrix but `response` has a row for each period.
struct PathProblem {
  std::shared_ptr<const CalibratedModel> model;
  Matrix parameters;
  Matrix states;   // the exogenous ones, and the first period's endogenous ones
  Matrix choices;  // a first guess
  // In so many last periods the choices are `ends` + `response` (state - the model's), whatever
  // the equations say. With none, the last period expects zero.
  Matrix ends, response;
  Matrix offsets = {};  // what the residuals are to equal, if not zero
  double tolerance = 1e-12;
  int max_iterations = 50;
  bool takes_whole_steps = false;  // whatever they do to the residuals
};

struct Path {
  bool converged = false;
  Decisions at;
  Matrix residuals, errors;  // as they are, and unit-free
  std::vector<double> history;
  std::vector<std::pair<Index, Index>> undetermined;  // periods and choices
};

Path solve_path(const PathProblem& problem, const Context& context);

// A tape's outputs at each row, with that row of `parameters`.
Matrix evaluate_by_period(const CalibratedModel& model, const Tape& tape, const Matrix& parameters,
                          const Decisions& at, const Context& context);

}  // namespace expectonce
