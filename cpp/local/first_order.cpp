#include "first_order.hpp"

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

Responses respond(const CalibratedModel& model, const Matrix& slope) {
  const Slopes &f = model.residual_slopes, &q = model.integrand_slopes;
  const Index k = slope.cols(), inputs = f.state.cols() + f.expectation.cols();
  Matrix left = f.choice, right(left.rows(), inputs), through = q.choice;
  left.leftCols(k) += product(f.expectation, slope);
  through.leftCols(k) += product(q.expectation, slope);
  right << f.state, f.expectation;
  const Vector rows = left.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
  Responses responses{-solve_linear(rows.asDiagonal() * left, rows.asDiagonal() * right),
                      Matrix(slope.rows(), inputs)};
  responses.integrand << q.state, q.expectation;
  responses.integrand += product(through, responses.choice);
  return responses;
}

// Writes n periods as k_n = a k_0 + b v_n and v_0 = c k_0 + d v_n, and doubles n until c settles.
Matrix improve_slope(const CalibratedModel& model, const Matrix& slope, const Context& context) {
  const Index k = slope.cols(), m = slope.rows();
  const auto [choice, integrand] = respond(model, slope);
  Matrix a = choice.topLeftCorner(k, k), b = choice.topRightCorner(k, m);
  Matrix c = integrand.leftCols(k) - slope, d = integrand.rightCols(m);
  for (int doubling = 0; doubling < 40; ++doubling) {
    context.poll();
    Matrix right(k, k + m);
    right << a, product(b, d);
    const Matrix solved = solve_linear(Matrix::Identity(k, k) - product(b, c), right);
    const Matrix onward = product(a, solved), back = product(product(d, c), solved);
    a = onward.leftCols(k);
    b += onward.rightCols(m);
    c += back.leftCols(k);
    d = product(d, d) + back.rightCols(m);
    const Vector sizes = (c + slope).cwiseAbs().rowwise().maxCoeff();
    // The error left is about the square of the last change.
    if (!(back.leftCols(k).cwiseAbs().rowwise().maxCoeff().array() > 1e-9 * sizes.array()).any()) {
      break;
    }
  }
  return c + slope;
}

// An arbitrary but repeatable slope of the right size, at which today's equations are regular.
Matrix generic_slope(const CalibratedModel& model) {
  const Slopes& q = model.integrand_slopes;
  std::mt19937_64 random(1);
  Matrix slope(q.state.rows(), model.system->endogenous);
  for (Index j = 0; j < slope.cols(); ++j) {
    for (Index i = 0; i < slope.rows(); ++i) {
      const double size =
          std::abs(q.state(i, j)) +
          largest(q.choice.row(i)) /
              (static_cast<double>(slope.cols()) *
               (model.system->in_logs[j] ? 1 : std::max(1.0, std::abs(model.state[j]))));
      slope(i, j) = q.state(i, j) - 0.1 * size * uniform(random);
    }
  }
  return slope;
}

}  // namespace

Matrix integrand_response(const CalibratedModel& model, const FirstOrder& first_order) {
  const Slopes& q = model.integrand_slopes;
  return q.state + product(q.choice, first_order.choice) +
         product(q.expectation, first_order.expectation);
}

std::optional<FirstOrder> find_first_order(const CalibratedModel& model, const Matrix* guess,
                                           const Context& context) {
  const System& system = *model.system;
  const Index k = system.endogenous, n = system.states, m = system.expectations;
  require(!guess || has_shape(*guess, m, k), "the slope does not match the equations");
  FirstOrder solution;
  solution.slope = guess ? *guess : generic_slope(model);
  Responses responses;
  for (int attempt = 0;; ++attempt) {
    if (m > 0 && k > 0) solution.slope = improve_slope(model, solution.slope, context);
    responses = respond(model, solution.slope);
    if (!responses.choice.allFinite() || !responses.integrand.allFinite()) return {};
    // An integrand that nothing moves, as a pegged rate, has only the rounding of the choices.
    const double noise = attempt == 2 ? 1e-13 * largest(responses.choice.leftCols(k)) : 0;
    bool settled = true;
    for (Index i = 0; i < m; ++i) {
      const double gap = largest(responses.integrand.row(i).head(k) - solution.slope.row(i));
      settled &= gap <= 1e-10 * largest(responses.integrand.row(i)) +
                            noise * largest(model.integrand_slopes.choice.row(i));
    }
    if (settled) break;
    if (attempt == 2) return {};
  }
  solution.feedback = responses.integrand.rightCols(m);
  if (!is_stable(responses.choice.topLeftCorner(k, k)) || !is_stable(solution.feedback)) return {};

  const auto [persistence, noise] = model.shocks.linear_law();
  const Matrix expected =
      product(solve_stein(solution.feedback, persistence, responses.integrand.middleCols(k, n - k)),
              persistence);
  solution.choice = responses.choice.leftCols(n);
  solution.choice.rightCols(n - k) += product(responses.choice.rightCols(m), expected);
  solution.expectation = product(solution.slope, solution.choice.topRows(k));
  solution.expectation.rightCols(n - k) += expected;
  solution.transition = solution.noise = Matrix::Zero(n, n);
  solution.transition.topRows(k) = solution.choice.topRows(k);
  solution.transition.bottomRightCorner(n - k, n - k) = persistence;
  solution.noise.bottomRightCorner(n - k, n - k) = noise;
  return solution;
}

}  // namespace expectonce
