#include "steady_state.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {

SteadyState find_steady_state(const System& system, const Vector& parameters,
                              const Vector& exogenous, Vector x, const Indices& free,
                              const std::vector<bool>& as_ratio, const Context& context,
                              const Matrix& bounds, const Vector& least_sizes) {
  const Index n = system.choices;
  require(x.size() == n && length(as_ratio) == n && parameters.size() == system.parameters &&
              (bounds.size() == 0 || has_shape(bounds, n, 2)) &&
              (least_sizes.size() == 0 || least_sizes.size() == n) &&
              exogenous.size() == system.states - system.endogenous &&
              std::all_of(free.begin(), free.end(), [&](int i) { return i >= 0 && i < n; }),
          "the arguments do not match the equations");
  Block block = system.block();
  block.state.middleCols(system.endogenous, exogenous.size()).rowwise() = exogenous.transpose();
  Interpreter interpreter(system.stationary.tape, parameters);
  interpreter.prepare(block);
  const auto evaluate = [&](const Vector& at) {
    block.choice.rowwise() = at.transpose();
    interpreter.rerun(block);
    return interpreter.first_lane();
  };

  Vector values = evaluate(x), errors, sizes(n), weights(n);
  std::vector<bool> ratio(n);
  const auto weighted = [&](const Vector& outputs) {
    Vector f = outputs.head(n);
    for (Index i = 0; i < n; ++i) f[i] /= ratio[i] ? outputs[n + i] : weights[i];
    return f;
  };
  double last_error = kInfinity, penalty = 1e-3;
  for (int iteration = 0;; ++iteration) {
    context.poll();
    for (Index j = 0; j < n; ++j) {
      const double least = std::min(least_sizes.size() > 0 ? least_sizes[j] : 1, 1e-2);
      sizes[j] = system.in_logs[j] ? 1 : std::max(std::abs(x[j]), least);
    }
    Matrix slopes = Matrix::Zero(2 * n, n);
    for (Index i = 0; i < length(system.stationary.partials); ++i) {
      const Partial& partial = system.stationary.partials[i];
      slopes(partial.output, partial.input) = values[2 * n + i] * sizes[partial.input];
    }
    for (Index i = 0; i < n; ++i) {
      const double scale = values[n + i], steepest = largest(slopes.row(i));
      ratio[i] = as_ratio[i] && scale > 0 && std::abs(values[i]) != scale;
      weights[i] = std::max({scale, std::isfinite(steepest) ? steepest : 0.0, 1e-300});
      if (ratio[i]) slopes.row(i) -= values[i] / scale * slopes.row(n + i);
      slopes.row(i) /= ratio[i] ? scale : weights[i];
    }
    // Near a pole the slope is vast, and would make any residual look small.
    errors =
        values.head(n).cwiseQuotient(weights.cwiseMin((1e3 * values.segment(n, n)).cwiseMax(1.0)));
    const double error = largest(errors);
    const bool at_rounding = error < 1e-15 || (error < 1e-12 && error > last_error / 2);
    if (at_rounding || !std::isfinite(error) || free.empty() || iteration == 150) break;
    last_error = error;

    const Vector f = weighted(values);
    const Matrix jacobian = slopes.topRows(n)(Eigen::indexing::all, free);
    const auto improves = [&](const Vector& step, int halvings) {
      Vector move = Vector::Zero(n);
      move(free) = step;
      double longest = 1;
      for (Index j = 0; j < n; ++j) {
        if (system.in_logs[j]) longest = std::max(longest, std::abs(move[j]) / 1.5);
      }
      move = move.cwiseProduct(sizes) / longest;
      // Most of the way to a bound, where a root's slope may be infinite.
      for (Index j = 0; j < bounds.rows(); ++j) {
        move[j] =
            std::max(std::min(move[j], 0.99 * (x[j] - bounds(j, 0))), 0.99 * (x[j] - bounds(j, 1)));
      }
      for (int h = 0; h <= halvings && move.allFinite(); ++h, move /= 2) {
        Vector trial = evaluate(x - move);
        if (!(weighted(trial).squaredNorm() < f.squaredNorm())) continue;
        x -= move;
        values = std::move(trial);
        return true;
      }
      return false;
    };
    if (length(free) == n && improves(solve_linear(jacobian, f), 8)) continue;
    const Matrix normal = transposed_product(jacobian, jacobian);
    const Matrix identity = Matrix::Identity(normal.rows(), normal.rows());
    penalty = std::max(penalty / 30, 1e-14);
    while (
        penalty < 1e8 &&
        !improves(solve_linear(normal + penalty * identity, transposed_product(jacobian, f)), 2)) {
      penalty *= 10;
    }
    if (penalty >= 1e8) break;
  }
  return {x, errors};
}

}  // namespace expectonce
