#include "newton_krylov.hpp"

#include <cmath>

#include "krylov.hpp"

namespace expectonce {

void go_on_by_newton_krylov(Vector& x, const Step& step, const IterationOptions& options,
                            Course& course, const Context& context) {
  constexpr int kMostSteps = 8, kMostProducts = 15, kMostHalvings = 2, kMostSlowSteps = 1;
  constexpr double kDifference = 1e-6, kForcing = 0.05, kLittleGain = 0.7;
  Vector image(x.size()), trial_image(x.size());
  Verdict verdict = step(x, image);
  for (int n = 0, slow = 0; n < kMostSteps && slow < kMostSlowSteps; ++n) {
    if (!std::isfinite(verdict.distance) || !image.allFinite()) return;
    course.history.push_back(verdict.distance);
    context.progress(static_cast<int>(course.history.size()), verdict.distance);
    const Vector residual = image - x;
    if (verdict.distance <= std::max(options.tolerance, verdict.tolerance) && verdict.may_stop) {
      course.outcome = Outcome::converged;
      return;
    }

    const LinearMap derivative = [&](const Vector& in, Vector& out) {
      const double length = kDifference / std::max(in.norm(), 1e-300);
      const bool finite = std::isfinite(step(x + length * in, trial_image).distance);
      out = finite ? ((trial_image - image) / length).eval() : Vector::Zero(in.size());
    };
    Vector move = accumulate(derivative, 1, residual, kForcing, kMostProducts, context).sum;
    for (int halving = 0;; ++halving, move /= 2) {
      if (halving > kMostHalvings) return;
      verdict = step(x + move, trial_image);
      if (std::isfinite(verdict.distance) && (trial_image - x - move).norm() < residual.norm())
        break;
    }
    x += move;
    image = trial_image;
    slow += (image - x).norm() > kLittleGain * residual.norm();
  }
}

}  // namespace expectonce
