#include "fixed_point.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

// The most recent changes of the point and of its residual g(x) - x.
class Secants {
 public:
  Secants(int memory, bool broyden)
      : memory_(memory), broyden_(broyden), products_(Matrix::Zero(memory, memory)) {}

  bool empty() const { return moves_.empty(); }
  void clear() {
    moves_.clear();
    turns_.clear();
    oldest_ = 0;
  }

  void add(const Vector& move, const Vector& turn) {
    const double norm = turn.norm();
    if (!(norm > 0) || memory_ == 0) return;
    Index slot = length(moves_);
    if (slot < memory_) {
      moves_.emplace_back();
      turns_.emplace_back();
    } else {
      slot = oldest_++ % memory_;
    }
    moves_[slot] = move * (1 / norm);
    turns_[slot] = turn * (1 / norm);
    for (Index i = 0; i < length(moves_); ++i) {
      products_(i, slot) = probe(i).dot(turns_[slot]);
      products_(slot, i) = broyden_ ? probe(slot).dot(turns_[i]) : products_(i, slot);
    }
  }

  // Adds to a plain damped step what the secants say that it misses.
  void correct(const Vector& residual, double damping, Vector& x) const {
    const Index count = length(moves_);
    Vector right(count);
    for (Index i = 0; i < count; ++i) right[i] = probe(i).dot(residual);
    Matrix left = products_.topLeftCorner(count, count);
    left.diagonal() *= 1 + 1e-12;
    const Vector shares = solve_linear(left, right);
    if (!shares.allFinite()) return;
    for (Index i = 0; i < count; ++i) x -= shares[i] * (moves_[i] + damping * turns_[i]);
  }

 private:
  const Vector& probe(Index i) const { return broyden_ ? moves_[i] : turns_[i]; }

  Index memory_, oldest_ = 0;
  bool broyden_;
  std::vector<Vector> moves_, turns_;
  Matrix products_;
};

}  // namespace

Course find_fixed_point(Vector& x, const Step& step, const IterationOptions& options,
                        const Context& context) {
  require(options.damping > 0 && options.memory >= 0, "damping must be positive");
  const bool accelerated = options.acceleration != Acceleration::none;
  Secants secants(accelerated ? options.memory : 0, options.acceleration == Acceleration::broyden);
  Course course;
  Vector image(x.size()), good, good_residual;
  double good_norm = kInfinity, least_norm = kInfinity, first_norm = 0, shortening = 1;
  int since_least = 0, failures = 0;
  const auto end = [&](Outcome outcome) {
    if (outcome != Outcome::converged && good.size() > 0) x = good;
    course.outcome = outcome;
    return course;
  };

  for (int iteration = 1; iteration <= options.max_iterations; ++iteration) {
    context.poll();
    const Verdict verdict = step(x, image);
    const bool failed = !std::isfinite(verdict.distance) || !std::isfinite(image.sum());
    course.history.push_back(failed ? kNaN : verdict.distance);
    context.progress(iteration, course.history.back());
    Vector residual = image - x;
    const double norm = residual.norm();

    if (failed || (!secants.empty() && norm > 5 * good_norm)) {
      if (secants.empty()) shortening /= 4;
      if (iteration == 1 || shortening < 1e-3 || (failed && ++failures > 20)) {
        return end(Outcome::not_finite);
      }
      secants.clear();
      x = good + shortening * options.damping * good_residual;
      continue;
    }
    if (iteration == 1) first_norm = norm;
    if (!verdict.may_stop) least_norm = kInfinity;
    since_least = norm < least_norm ? 0 : since_least + 1;
    least_norm = std::min(least_norm, norm);
    const bool close = verdict.distance <= std::max(options.tolerance, verdict.tolerance);
    // In a large model with slow roots, the steps amplify that noise.
    const bool at_rounding = (since_least >= 3 && verdict.distance < kRoundingDistance) ||
                             (since_least >= 6 && verdict.distance < 300 * kRoundingDistance);
    // A shortened step is small whether or not the point is close.
    if ((close || at_rounding) && verdict.may_stop && shortening == 1) {
      x += options.damping * residual;
      return end(Outcome::converged);
    }
    if (norm > 1e6 * first_norm + 1 || (options.patience > 0 && since_least >= options.patience)) {
      return end(Outcome::diverged);
    }

    if (verdict.map_changed) {
      secants.clear();
    } else if (accelerated && iteration > 1) {
      secants.add(x - good, residual - good_residual);
    }
    good = x;
    good_residual = std::move(residual);
    good_norm = norm;
    shortening = std::min(1.0, 2 * shortening);
    x += shortening * options.damping * good_residual;
    if (!secants.empty()) secants.correct(good_residual, shortening * options.damping, x);
  }
  return end(Outcome::max_iterations);
}

}  // namespace expectonce
