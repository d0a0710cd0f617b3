// What every solution method takes, gives and is built from.
#pragma once

#include "../iteration/fixed_point.hpp"
#include "../policy/policy.hpp"

namespace expectonce {

struct Problem {
  std::shared_ptr<const CalibratedModel> model;
  Guide guide;
  std::shared_ptr<const Basis> basis;
  // The points, repeated for each state of the Markov chain, with a first guess of the choices.
  Decisions start;
  Integration integration = {};
  std::shared_ptr<Regression> regression = {};  // the basis's own way if null
  IterationOptions iteration = {};

  // If positive, the points are one simulated path, which is simulated again at each iteration.
  // It is cut into this many stretches that run side by side: row `period * stretches + stretch`.
  // Each begins where the one before it ended last time, so the fixed point is that of one path.
  Index stretches = 0;
  // Bounds on the simulated endogenous states, if not empty.
  Vector lower = {}, upper = {};
  // Whether the tolerance is for the change in the coefficients, rather than in the choices.
  bool watch_coefficients = false;
  // On the square of each term's coefficient, if not empty.
  Vector penalties = {};
  bool fits_iteratively = false;  // by `iterative_fitter`
};

// Where an iteration ended; its course says whether that is a fixed point in truth.
struct FixedPoint {
  Course course;
  Approximation forecast;  // what the policy's equations take in place of their expectations
  Decisions at_points;
  double misfit = 0;  // about what the regression's error adds to the unit-free residuals
  // The engine's alone: the fitted integrands, each one's effect on those residuals, and the
  // regression's error in each.
  Matrix coefficients = {};
  Vector weights = {}, misfits = {};
};

// The points repeated for each state of the chain.
Matrix for_each_regime(const CalibratedModel& model, const Matrix& points);

// From a row for each of those, to a row for each point with a group of columns for each state.
Matrix by_regime(const Matrix& values, Index regimes);

// The sign of each column that has one throughout; zero for the others.
Vector common_signs(const Matrix& values);

// A problem's points, with the choices and the regression on them.
class FittingPoints {
 public:
  using Map = std::function<bool(const Matrix& coefficients, Matrix& image)>;
  using Derivative = std::function<Matrix(const Matrix& change)>;

  FittingPoints(const Problem& problem, const Context& context);

  Decisions at;

  // Solves the policy at the points, or along the path. False if that failed at more than this
  // share of them.
  bool update(const Policy& policy, double tolerance, double share_to_lose = 0);
  // The rows at which it did fail in the last good update. They keep their earlier choices.
  Indices lost;

  // `values` has one row for each of `at`. The coefficients have their columns for each state of
  // the chain. Without `start`, the fit is made from nothing.
  Fitter::Fit fit(const Matrix& values, const Matrix& start);
  Matrix fit(const Matrix& values);
  void set_units(const Matrix& values);
  // Regresses on other states than `at`'s from now on.
  void move_to(const Matrix& states);

  // Seeks the fixed point of `map`, in units in which all coefficients matter alike. `map` fills
  // in the image and returns false if it fails; `judge` is told the relative size of the residual.
  // It takes Newton's steps if `linearise` is there, to give the derivative of the last image.
  Course iterate(Matrix& coefficients, const Map& map,
                 const std::function<Verdict(double residual)>& judge,
                 const std::function<Derivative()>& linearise = {});
  // The same, with the papers' criteria of convergence.
  Course iterate_as_published(Matrix& coefficients, const Map& map, const bool& may_stop = true);

  // A tolerance for the equations at the points that keeps ahead of the iteration.
  double tolerance() const;
  // The size of each fitted function, as last seen by `set_units` or `fit(values)`; one for
  // logarithms.
  Vector units;

 private:
  bool simulate(const Policy& policy, double tolerance);
  bool sweep(const Policy& policy, double tolerance);
  void note_move(const Matrix& before);
  bool solve_most(const Policy& policy, double tolerance, Index most_lost);

  const Problem& problem_;
  const Context& context_;
  Index points_;
  std::unique_ptr<Fitter> fitter_;
  Indices failures_;           // of each row, in a row
  double change_ = kInfinity;  // the choices' mean relative change in the last update
  double residual_ = 1e-4;
  // The choices' last change on a path, and its ratio to the one before.
  Matrix move_;
  double pace_ = 0;
  bool bounded_ = false;  // whether a bound held the path back in it
  bool updated_ = false;
  bool is_provisional_ = false;  // whether the method's map still changes between iterations
};

}  // namespace expectonce
