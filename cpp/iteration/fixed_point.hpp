// The one fixed-point driver that every method uses.
#pragma once

#include "../support/parallel.hpp"

namespace expectonce {

inline constexpr double kRoundingDistance = 1e-11;  // one below this that stops falling is noise

enum class Acceleration {
  none,
  anderson,  // the combination of past steps with the least residual
  broyden,   // quasi-Newton: Broyden's update of the Jacobian, with several secants
};

struct IterationOptions {
  double tolerance = 1e-9;
  int max_iterations = 1000;
  double damping = 1;
  Acceleration acceleration = Acceleration::anderson;
  int memory = 20;
  // Give up as diverged after this many iterations without a new least residual; 0 for never.
  int patience = 0;
};

enum class Outcome { converged, max_iterations, diverged, not_finite };

// How an iteration went.
struct Course {
  Outcome outcome = Outcome::max_iterations;
  std::vector<double> history;  // each iteration's distance
};

// What a step says of its point. A distance that is not finite means that the step failed there.
struct Verdict {
  double distance;
  double tolerance = 0;  // in place of the options' own, if that is smaller
  bool may_stop = true;
  bool map_changed = false;  // so that earlier steps no longer say anything about it
};

// Fills `image` with g(x).
using Step = std::function<Verdict(const Vector& x, Vector& image)>;

// Seeks x = g(x). After a failed or much worse step it goes back to the last good point and
// takes a shorter one. On convergence `x` is one damped step on from the point last evaluated;
// otherwise it is the last good point.
Course find_fixed_point(Vector& x, const Step& step, const IterationOptions& options,
                        const Context& context);

}  // namespace expectonce
