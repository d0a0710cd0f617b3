#include "newton_krylov.hpp"

#include <cmath>

namespace expectonce {

Course by_newton_krylov(Vector& x, const Step& step, const Linearisation& linearise, double slack,
                        const IterationOptions& options, const Context& context) {
  constexpr int kMostProducts = 100, kMostHalvings = 3;
  constexpr double kForcing = 0.01, kLittleGain = 0.7;
  Course course;
  Vector image(x.size());
  Verdict verdict{};
  const auto residual_at = [&](const Vector& point) {
    verdict = step(point, image);
    return std::isfinite(verdict.distance) && image.allFinite() ? verdict.distance : kInfinity;
  };
  const auto is_within = [&](double times) {
    return verdict.distance <= times * std::max(options.tolerance, verdict.tolerance);
  };
  const auto end = [&](Outcome outcome) {
    course.outcome = outcome;
    return course;
  };

  double norm = residual_at(x);
  for (int iteration = 1, slow = 0;; ++iteration) {
    course.history.push_back(std::isfinite(norm) ? verdict.distance : kNaN);
    context.progress(iteration, course.history.back());
    if (!std::isfinite(norm)) return end(Outcome::not_finite);
    const bool at_rounding = slow > 0 && verdict.distance < kRoundingDistance;
    if (at_rounding || is_within(slow > 0 ? slack : 1)) return end(Outcome::converged);
    if (slow > options.patience) return end(Outcome::diverged);
    if (iteration >= options.max_iterations) return end(Outcome::max_iterations);

    const Vector residual = image - x;
    Vector move = accumulate(linearise(), 1, residual, kForcing, kMostProducts, context).sum;
    double next = residual_at(x + move);
    for (int halving = 0; !(next < norm) && halving < kMostHalvings; ++halving) {
      next = residual_at(x + (move /= 2));
    }
    if (next < norm) {
      slow += next > kLittleGain * norm;
      x += move;
      norm = next;
    } else {
      slow = options.patience + 1;
      norm = residual_at(x);
    }
  }
}

}  // namespace expectonce
