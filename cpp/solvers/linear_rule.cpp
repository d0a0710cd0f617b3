#include "linear_rule.hpp"

#include <cmath>

#include "../support/dense.hpp"
#include "../support/random.hpp"

namespace expectonce {
namespace {

// With E q' = slope k' + v, the linearised equations give the choice and the integrands as
// functions of the state and of v; the columns are the state's, then v's.
struct Responses {
  Matrix choice, integrand;
};

Responses respond(const Economy& economy, const Matrix& slope) {
  const Slopes &f = economy.residual_slopes, &q = economy.integrand_slopes;
  const Index k = slope.cols(), inputs = f.state.cols() + f.expectation.cols();
  Matrix left = f.choice, right(left.rows(), inputs), through = q.choice;
  left.leftCols(k) += f.expectation * slope;
  through.leftCols(k) += q.expectation * slope;
  right << f.state, f.expectation;
  const Vector rows = left.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
  Responses responses{-solve_linear(rows.asDiagonal() * left, rows.asDiagonal() * right),
                      Matrix(slope.rows(), inputs)};
  responses.integrand << q.state, q.expectation;
  responses.integrand += through * responses.choice;
  return responses;
}

// Writes n periods as k_n = a k_0 + b v_n and v_0 = c k_0 + d v_n, and doubles n until c settles.
Matrix improve_slope(const Economy& economy, const Matrix& slope, const Context& context) {
  const Index k = slope.cols(), m = slope.rows();
  const auto [choice, integrand] = respond(economy, slope);
  Matrix a = choice.topLeftCorner(k, k), b = choice.topRightCorner(k, m);
  Matrix c = integrand.leftCols(k) - slope, d = integrand.rightCols(m);
  for (int doubling = 0; doubling < 40; ++doubling) {
    context.poll();
    Matrix right(k, k + m);
    right << a, b * d;
    const Matrix solved = solve_linear(Matrix::Identity(k, k) - b * c, right);
    const Matrix onward = a * solved, back = d * c * solved;
    a = onward.leftCols(k);
    b += onward.rightCols(m);
    c += back.leftCols(k);
    d = d * d + back.rightCols(m);
    const Vector sizes = (c + slope).cwiseAbs().rowwise().maxCoeff();
    // The error left is about the square of the last change.
    if (!(back.leftCols(k).cwiseAbs().rowwise().maxCoeff().array() > 1e-9 * sizes.array()).any()) {
      break;
    }
  }
  return c + slope;
}

// An arbitrary but repeatable slope of the right size, at which today's equations are regular.
Matrix generic_slope(const Economy& economy) {
  const Slopes& q = economy.integrand_slopes;
  std::mt19937_64 random(1);
  Matrix slope(q.state.rows(), economy.system->endogenous);
  for (Index j = 0; j < slope.cols(); ++j) {
    for (Index i = 0; i < slope.rows(); ++i) {
      const double size =
          std::abs(q.state(i, j)) +
          largest(q.choice.row(i)) /
              (static_cast<double>(slope.cols()) *
               (economy.system->in_logs[j] ? 1 : std::max(1.0, std::abs(economy.state[j]))));
      slope(i, j) = q.state(i, j) - 0.1 * size * uniform(random);
    }
  }
  return slope;
}

}  // namespace

std::optional<LinearRule> find_linear_rule(const Economy& economy, const Matrix* guess,
                                           const Context& context) {
  const System& system = *economy.system;
  const Index k = system.endogenous, n = system.states, m = system.expectations;
  require(!guess || has_shape(*guess, m, k), "the slope does not match the equations");
  LinearRule rule;
  rule.slope = guess ? *guess : generic_slope(economy);
  Responses responses;
  for (int attempt = 0;; ++attempt) {
    if (m > 0 && k > 0) rule.slope = improve_slope(economy, rule.slope, context);
    responses = respond(economy, rule.slope);
    if (!responses.choice.allFinite() || !responses.integrand.allFinite()) return {};
    bool settled = true;
    for (Index i = 0; i < m; ++i) {
      const double gap = largest(responses.integrand.row(i).head(k) - rule.slope.row(i));
      settled &= gap <= 1e-10 * largest(responses.integrand.row(i));
    }
    if (settled) break;
    if (attempt == 2) return {};
  }
  rule.feedback = responses.integrand.rightCols(m);
  if (!is_stable(responses.choice.topLeftCorner(k, k)) || !is_stable(rule.feedback)) return {};

  const auto [persistence, noise] = economy.process.linear_law();
  const Matrix expected =
      solve_stein(rule.feedback, persistence, responses.integrand.middleCols(k, n - k)) *
      persistence;
  rule.choice = responses.choice.leftCols(n);
  rule.choice.rightCols(n - k) += responses.choice.rightCols(m) * expected;
  rule.expectation = rule.slope * rule.choice.topRows(k);
  rule.expectation.rightCols(n - k) += expected;
  rule.transition = rule.noise = Matrix::Zero(n, n);
  rule.transition.topRows(k) = rule.choice.topRows(k);
  rule.transition.bottomRightCorner(n - k, n - k) = persistence;
  rule.noise.bottomRightCorner(n - k, n - k) = noise;
  return rule;
}

}  // namespace expectonce
