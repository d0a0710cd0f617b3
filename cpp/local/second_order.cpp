#include "second_order.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

// h' X h, for the symmetric matrix X in each column.
Matrix substituted(const Matrix& squares, const Matrix& h) {
  const Index n = h.rows(), count = squares.cols();
  Matrix half = transposed_product(h, Matrix::Map(squares.data(), n, n * count));
  for (Index j = 0; j < count; ++j) half.middleCols(j * n, n).transposeInPlace();
  return transposed_product(h, half).reshaped(n * n, count);
}

// The X with X = first + substituted(X, h) mixing, by doubling.
Matrix summed(Matrix first, Matrix h, Matrix mixing, const Context& context) {
  constexpr double kLastShare = 1e-4;  // the next term is about the square of this one's share
  for (int doubling = 0; doubling < 40 && first.size() > 0; ++doubling) {
    context.poll();
    const Matrix more = product(substituted(first, h), mixing);
    first += more;
    const auto sizes = [](const Matrix& squares) { return squares.colwise().norm().array(); };
    if (!(sizes(more) > kLastShare * sizes(first)).any()) break;
    h = product(h, h);
    mixing = product(mixing, mixing);
  }
  return first;
}

// Of F and then q, along the first-order solution: their own curvature, without that of the
// choices.
Matrix own_curvature(const CalibratedModel& model, const FirstOrder& first_order) {
  const System& system = *model.system;
  const auto& [slopes, quadratic] = system.quadratic();
  const Index n = system.states;
  Block block = system.block();
  block.state.leftCols(n).rowwise() = model.state.transpose();
  block.choice.rowwise() = model.choice.transpose();
  block.expectation.rowwise() = model.expectation.transpose();
  Interpreter interpreter(quadratic.tape, model.parameters);
  interpreter.run(block);
  const Vector entries = interpreter.first_lane();

  const Matrix responses[] = {Matrix::Identity(n, n), first_order.choice.transpose(),
                              first_order.expectation.transpose()};
  const auto response = [&](const Partial& by) {
    return responses[static_cast<int>(by.kind) - static_cast<int>(Op::state)].col(by.input);
  };
  Matrix result = Matrix::Zero(n * n, system.choices + system.expectations);
  Vector turn(n);
  for (Index i = 0; i < entries.size();) {
    const int slope = quadratic.partials[i].output;
    for (turn.setZero(); i < entries.size() && quadratic.partials[i].output == slope; ++i) {
      turn += entries[i] * response(quadratic.partials[i]);
    }
    const Partial& first = slopes[slope];
    auto square = result.col(first.output).reshaped(n, n);
    for (Index j = 0; j < n; ++j) {
      if (response(first)[j] != 0) square.col(j) += response(first)[j] * turn;
    }
  }
  return result;
}

double total_variance(const Shocks& shocks) { return shocks.linear_law().second.trace(); }

}  // namespace

// With v the curvature of the expectations at given next states, the equations give the choices'
// as X = -L^-1 (F'' + F_e v), and the integrands' as Q = R + feedback v. And v is Q after a period.
std::optional<SecondOrder> find_second_order(const CalibratedModel& model,
                                             const FirstOrder& first_order,
                                             const Context& context) {
  const System& system = *model.system;
  const Index k = system.endogenous, n = system.states, m = system.expectations;
  require(has_shape(first_order.feedback, m, m) && has_shape(first_order.noise, n, n),
          "the first-order solution does not match the model");
  const Slopes &f = model.residual_slopes, &q = model.integrand_slopes;
  Matrix left = f.choice, through = q.choice;
  left.leftCols(k) += product(f.expectation, first_order.slope);
  through.leftCols(k) += product(q.expectation, first_order.slope);
  const Vector rows = left.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
  // Transposed, as every map between functions is here.
  const Matrix by_residual = -transposed(solve_linear(rows.asDiagonal() * left, rows.asDiagonal()));
  const Matrix by_outlook = transposed_product(f.expectation, by_residual);
  const Matrix feedback = transposed(first_order.feedback), slope = transposed(first_order.slope);

  const Matrix own = own_curvature(model, first_order);
  if (!own.allFinite()) return {};
  SecondOrder solution;
  solution.choice = product(own.leftCols(system.choices), by_residual);
  solution.integrand = summed(own.rightCols(m) + product(solution.choice, transposed(through)),
                              first_order.transition, feedback, context);
  const Matrix outlook = substituted(solution.integrand, first_order.transition);
  add_product(solution.choice, outlook, by_outlook);
  solution.expectation = outlook + product(solution.choice.leftCols(k), slope);

  const Vector risk =
      solve_linear(Matrix::Identity(m, m) - first_order.feedback,
                   transposed_product(solution.integrand, first_order.noise.reshaped()) / 2);
  solution.choice_shift = transposed_product(by_outlook, risk);
  solution.expectation_shift = risk + product(first_order.slope, solution.choice_shift.head(k));
  solution.variance = total_variance(model.shocks);
  if (!solution.choice.allFinite() || !solution.choice_shift.allFinite()) return {};
  return solution;
}

Decisions to_second_order(const CalibratedModel& model, const SecondOrder& second_order,
                          Decisions linear, const Context& context) {
  const Matrix& states = linear.states;
  const Index n = model.system->states, choices = model.system->choices;
  const Index functions = choices + model.system->expectations;
  require(states.cols() == n + 1 && has_shape(linear.choices, states.rows(), choices) &&
              has_shape(linear.expectations, states.rows(), functions - choices) &&
              has_shape(second_order.choice, n * n, choices) &&
              has_shape(second_order.expectation, n * n, functions - choices),
          "the second-order solution does not match the model");
  Matrix weights(1 + n * (n + 1) / 2, functions), values(states.rows(), functions);
  weights.row(0) << second_order.choice_shift.transpose(),
      second_order.expectation_shift.transpose();
  if (second_order.variance > 0)
    weights.row(0) *= total_variance(model.shocks) / second_order.variance;
  for (Index a = 0, term = 1; a < n; ++a) {
    for (Index b = a; b < n; ++b, ++term) {
      weights.row(term) << second_order.choice.row(a * n + b),
          second_order.expectation.row(a * n + b);
      if (a == b) weights.row(term) /= 2;
    }
  }
  PerThread<Lanes> buffers(context, [&] { return Lanes(kLanes, weights.rows()); });
  parallel_for(context, block_count(states.rows()),
               2.0 * static_cast<double>(weights.size() * states.rows()),
               [&](Index index, const Thread& thread) {
                 const int count = rows_in_block(states.rows(), index);
                 Lanes gaps, out(kLanes, functions), &terms = buffers[thread];
                 load(states, index * kLanes, count, gaps);
                 gaps.leftCols(n).rowwise() -= model.state.transpose();
                 terms.col(0).setOnes();
                 for (Index a = 0, term = 1; a < n; ++a) {
                   for (Index b = a; b < n; ++b)
                     terms.col(term++) = gaps.col(a).cwiseProduct(gaps.col(b));
                 }
                 multiply(terms, weights, count, out);
                 store(out, index * kLanes, count, values);
               });
  linear.choices += values.leftCols(choices);
  linear.expectations += values.rightCols(functions - choices);
  return linear;
}

Vector added_mean(const FirstOrder& first_order, const SecondOrder& second_order,
                  const Matrix& covariance, Index k) {
  const Vector push =
      second_order.choice_shift.head(k) +
      transposed_product(second_order.choice.leftCols(k), covariance.reshaped()) / 2;
  Vector mean = Vector::Zero(covariance.rows());
  mean.head(k) =
      solve_linear(Matrix::Identity(k, k) - first_order.transition.topLeftCorner(k, k), push);
  return mean;
}

// The added state follows s' = A s + w, where w_a = x' X_a x / 2 for the first-order state x. If x
// is normal with covariance V and transition H, then w_a's covariance with w_b so many periods l
// later is <H^l V X_a V H^l', X_b> / 2.
Matrix added_covariance(const FirstOrder& first_order, const SecondOrder& second_order,
                        const Matrix& covariance, Index k, const Context& context) {
  const Matrix squares = second_order.choice.leftCols(k);
  const Matrix a = first_order.transition.topLeftCorner(k, k);
  const Matrix h = transposed(first_order.transition), now = substituted(squares, covariance);
  const Matrix past = summed(substituted(now, h), h, transposed(a), context);
  const Matrix with_past = product(a, transposed_product(past, squares));
  Matrix result = Matrix::Zero(covariance.rows(), covariance.cols());
  result.topLeftCorner(k, k) = stationary_covariance(
      a, (transposed_product(now, squares) + with_past + with_past.transpose()) / 2);
  return result;
}

}  // namespace expectonce
