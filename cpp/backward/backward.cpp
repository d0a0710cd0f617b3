#include <cmath>
#include <utility>

#include "../support/random.hpp"
#include "iterate.hpp"

namespace expectonce {
namespace {

constexpr double kEndless = 1e6;     // a horizon from which on a step is Newton's
constexpr double kRounding = 1e-12;  // a residual that no step can be relied on to lower

// What the linearisation says that so many periods would do.
struct Leap {
  Leap(const Iterate& iterate, const LinearMap& derivative, double horizon,
       const Context& context) {
    // Only Newton's steps are worth a close solution.
    constexpr double kLoose = 0.03, kClose = 3e-3, kLittleLeft = 0.1;
    constexpr int kFewProducts = 150, kManyProducts = 600;
    const bool endless = horizon >= kEndless;
    const double share = endless ? 1 : 1 - 1 / horizon;
    const Matrix residual = iterate.residual();
    const Vector right = iterate.flat(residual);
    const Accumulated sum = accumulate(derivative, share, right, endless ? kClose : kLoose,
                                       endless ? kManyProducts : kFewProducts, context);
    step = iterate.shaped(sum.sum);
    predicted =
        iterate.shaped(sum.residual + (1 - share) / share * (sum.sum - right + sum.residual));
    distance = std::max(iterate.size(step), iterate.size(residual));
    is_whole_way = iterate.size(predicted) <= kLittleLeft * iterate.size(residual);
  }

  Matrix step, predicted;  // and the residual after it
  double distance;
  bool is_whole_way;  // whether a longer horizon would add little
};

// A logarithm moves by at most the first as a whole, and by the second more at any point.
Matrix limited(Matrix step, const Table& table) {
  constexpr double kLongestShift = 3, kLongestStep = 2;
  for (Index j = 0; j < step.cols(); ++j) {
    if (!table.is_logarithm(j % table.functions)) continue;
    const double shift = std::clamp(step.col(j).mean(), -kLongestShift, kLongestShift);
    step.col(j) = step.col(j).cwiseMax(shift - kLongestStep).cwiseMin(shift + kLongestStep);
  }
  return step;
}

class Driver {
 public:
  Driver(const Problem& problem, const BackwardOptions& options, const Context& context)
      : limits_(problem.iteration),
        options_(options),
        context_(context),
        iterate_(problem, options, context),
        horizon_(options.earlier ? kEndless : kFirstHorizon),
        plain_steps_(options.earlier ? 0 : 2) {}

  BackwardResult run();

 private:
  static constexpr double kFirstHorizon = 4;

  std::optional<BackwardResult> leap();
  bool has_arrived(const Leap& leap);
  BackwardResult arrive(const Leap& leap, const LinearMap& derivative);
  bool take(const Leap& leap);
  bool is_lost(double residual);
  void record(double distance) {
    course_.history.push_back(distance);
    context_.progress(static_cast<int>(course_.history.size()), distance);
  }
  BackwardResult end(Outcome outcome, const Matrix& step = {}) {
    course_.outcome = outcome;
    return iterate_.finish(course_, step);
  }

  const IterationOptions& limits_;
  const BackwardOptions& options_;
  const Context& context_;
  Iterate iterate_;
  Course course_;
  double horizon_, last_whole_ = kInfinity, least_ = kInfinity, least_unknown_ = 1;
  int plain_steps_, backoff_ = 1, since_least_ = 0;
};

bool Driver::has_arrived(const Leap& leap) {
  // The points that a size leaves out get more steps only while those halve what is left of them.
  const double whole = iterate_.size(leap.step, true), before = std::exchange(last_whole_, whole);
  const bool settled = whole <= 3 * limits_.tolerance || whole > 0.5 * before;
  return (leap.is_whole_way && leap.distance <= limits_.tolerance && settled) ||
         iterate_.size(iterate_.residual(), true) <= kRounding;
}

BackwardResult Driver::arrive(const Leap& leap, const LinearMap& derivative) {
  record(leap.distance);
  const Vector step = iterate_.flat(leap.step);
  Matrix spectrum;
  if (options_.spectrum_steps > 0 && step.size() > 0) {
    std::mt19937_64 random(0);
    const Vector noise = Vector::NullaryExpr(step.size(), [&] { return uniform(random); });
    spectrum = hessenberg(derivative, noise, options_.spectrum_steps);
  }
  // Where a corner has not settled, its step is not to be trusted unseen.
  const double most = step.allFinite() ? 100 * limits_.tolerance : 0;
  const Matrix last = most > 0 ? iterate_.shaped(step.cwiseMax(-most).cwiseMin(most)) : Matrix();
  BackwardResult result = end(Outcome::converged, last);
  result.hessenberg = std::move(spectrum);
  return result;
}

// Moves, and sets the next horizon by how well the linearisation foretold the residual. False if
// the move must be taken back.
bool Driver::take(const Leap& leap) {
  // Misses and gains are shares of the old residual.
  constexpr double kExcellent = 0.1, kGood = 0.35, kLittleGain = 0.8, kMostNewUnknown = 0.05;
  const Matrix residual = iterate_.residual();
  const Vector signs = iterate_.table().signs;
  const double size = iterate_.size(residual), unknown = iterate_.unknown_share();
  if (!iterate_.move(limits_.damping * limited(leap.step, iterate_.table()), true) ||
      iterate_.table().signs != signs || iterate_.forced() ||
      iterate_.unknown_share() > unknown + kMostNewUnknown) {
    return false;
  }
  const Matrix expected = residual + limits_.damping * (leap.predicted - residual);
  const double miss = iterate_.size(iterate_.residual() - expected) / size;
  const double left = iterate_.size(iterate_.residual()) / size;
  if (!(miss <= 1 || left < 1)) return false;
  if (miss < kGood) {
    horizon_ = leap.is_whole_way ? kEndless : horizon_ * (miss < kExcellent ? 16 : 4);
    backoff_ = 1;
  } else if (left > kLittleGain) {
    horizon_ = std::max(std::min(horizon_, leap.distance / size) / 1.5, 2.0);
  }
  return true;
}

// Ever shorter horizons until one is taken, and else plain steps, ever more each time.
std::optional<BackwardResult> Driver::leap() {
  constexpr int kMostPlainSteps = 16;
  const LinearMap derivative = iterate_.derivative();
  const Iterate::Snapshot before = iterate_.snapshot();
  const double size = iterate_.size(iterate_.residual());
  while (horizon_ >= 1.5) {
    const Leap leap(iterate_, derivative, horizon_, context_);
    if (has_arrived(leap)) return arrive(leap, derivative);
    if (take(leap)) {
      record(leap.distance);
      return {};
    }
    iterate_.restore(before);
    horizon_ = std::min(horizon_, 2 * leap.distance / size) / 4;
  }
  record(size);
  plain_steps_ = std::exchange(backoff_, std::min(2 * backoff_, kMostPlainSteps));
  return {};
}

bool Driver::is_lost(double residual) {
  constexpr double kProgress = 0.9, kBlowUp = 300, kMostLostPoints = 0.35;
  since_least_ = residual < kProgress * least_ ? 0 : since_least_ + 1;
  if (since_least_ == 0) least_ = residual;
  least_unknown_ = std::min(least_unknown_, iterate_.unknown_share());
  return limits_.patience > 0 &&
         (since_least_ >= limits_.patience || residual > kBlowUp * least_ + 0.1 ||
          iterate_.unknown_share() > least_unknown_ + kMostLostPoints);
}

BackwardResult Driver::run() {
  // A flat first table gains its slopes within a few periods, or never.
  constexpr int kMostForcedSteps = 12;
  const bool accelerated = limits_.acceleration != Acceleration::none;
  if (!iterate_.start()) return end(Outcome::not_finite);
  for (int iteration = 0, forced = 0; iteration < limits_.max_iterations; ++iteration) {
    context_.poll();
    const Matrix residual = iterate_.residual();
    if (accelerated && !iterate_.forced() && plain_steps_ == 0) {
      if (is_lost(iterate_.size(residual))) return end(Outcome::diverged);
      if (auto result = leap()) return std::move(*result);
      continue;
    }
    record(iterate_.size(residual));
    if (iterate_.forced()) {
      if (++forced > kMostForcedSteps) return end(Outcome::not_finite);
    } else if (!accelerated && iterate_.size(residual) <= limits_.tolerance) {
      return end(Outcome::converged, limits_.damping * residual);
    }
    if (!iterate_.move(limits_.damping * residual)) return end(Outcome::not_finite);
    plain_steps_ = std::max(plain_steps_ - 1, 0);
    horizon_ = std::clamp(horizon_, kFirstHorizon, 4 * kFirstHorizon);
  }
  return end(Outcome::max_iterations);
}

}  // namespace

BackwardResult solve_backward(const Problem& problem, const BackwardOptions& options,
                              const Context& context) {
  require(problem.model && problem.basis, "a problem needs a model and a basis");
  return Driver(problem, options, context).run();
}

}  // namespace expectonce
