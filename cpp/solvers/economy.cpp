#include "economy.hpp"

#include "../support/dense.hpp"

namespace expectonce {

void Process::check() const {
  require(has_shape(rho, gaussian(), gaussian()) && root.rows() == gaussian() && regimes() > 0 &&
              has_shape(transition, regimes(), regimes()) && values.rows() == regimes() &&
              stationary.size() == regimes(),
          "the arrays of a process do not agree in shape");
}

Vector Process::centre() const {
  Vector all(size());
  all << mean, values.transpose() * stationary;
  return all;
}

std::pair<Matrix, Matrix> Process::linear_law() const {
  const Index n = gaussian(), m = values.cols();
  Matrix persistence = Matrix::Zero(size(), size()), noise = persistence;
  persistence.topLeftCorner(n, n) = rho;
  noise.topLeftCorner(n, n) = root * root.transpose();
  if (m == 0) return {persistence, noise};
  const Matrix gaps = values.rowwise() - stationary.transpose() * values;
  const Matrix weighted = gaps.transpose() * stationary.asDiagonal();
  const Matrix variance = weighted * gaps;
  Matrix regular = variance;
  regular.diagonal() = variance.diagonal().array() * (1 + 1e-8) + 1e-200;
  const Matrix slope = solve_linear(regular, weighted * (transition * gaps)).transpose();
  persistence.bottomRightCorner(m, m) = slope;
  noise.bottomRightCorner(m, m) = variance - slope * variance * slope.transpose();
  return {persistence, noise};
}

Economy::Economy(std::shared_ptr<const System> compiled, const Vector& own_parameters,
                 Process shocks, Vector reference)
    : system(std::move(compiled)), process(std::move(shocks)), choice(std::move(reference)) {
  require(system != nullptr, "an economy needs a system");
  process.check();
  const System& s = *system;
  require(own_parameters.size() == s.parameters && choice.size() == s.choices &&
              s.endogenous + process.size() == s.states,
          "the numbers of an economy do not match its equations");
  rho_transposed_ = process.rho.transpose();
  drift_ = process.mean - process.rho * process.mean;
  independent_ = process.rho.isDiagonal(0);
  state.resize(s.states);
  state << choice.head(s.endogenous), process.centre();

  Block block = s.block();
  block.state.leftCols(s.states).rowwise() = state.transpose();
  block.choice.rowwise() = choice.transpose();
  const auto run = [&](const Tape& tape, const Vector& numbers) {
    Machine machine(tape, numbers);
    machine.run(block);
    return machine.first_lane();
  };
  const Vector constants = run(s.constants, own_parameters);
  expectation = constants.head(s.expectations);
  parameters.resize(s.parameters + constants.size() - s.expectations);
  parameters << own_parameters, constants.tail(constants.size() - s.expectations);
  block.expectation.rowwise() = expectation.transpose();

  const auto zeros = [&](Index rows) {
    return Slopes{Matrix::Zero(rows, s.states), Matrix::Zero(rows, s.choices),
                  Matrix::Zero(rows, s.expectations)};
  };
  residual_slopes = zeros(s.choices);
  integrand_slopes = zeros(s.expectations);
  const Vector entries = run(s.linear.tape, parameters);
  for (Index i = 0; i < entries.size(); ++i) {
    const auto [output, kind, input, node] = s.linear.partials[i];
    Slopes& slopes = output < s.choices ? residual_slopes : integrand_slopes;
    Matrix& part = kind == Op::state    ? slopes.state
                   : kind == Op::choice ? slopes.choice
                                        : slopes.expectation;
    part(output < s.choices ? output : output - s.choices, input) = entries[i];
  }

  // An equation whose terms all vanish in the steady state, as in a linear model, has no unit of
  // its own: its residual is taken as it is.
  scales = run(s.residuals, parameters).tail(s.choices);
  floors.resize(s.choices);
  for (Index i = 0; i < s.choices; ++i) {
    const double slope = largest(residual_slopes.choice.row(i));
    const bool vanishes = !(scales[i] > 1e-9 * std::min(slope, 1.0) && scales[i] > 0);
    floors[i] = vanishes ? 1 : 1e-9 * scales[i];
    if (vanishes) scales[i] = 1;
  }
}

Matrix Economy::state_root() const {
  Matrix root = Matrix::Zero(system->states, process.root.cols());
  root.middleRows(system->endogenous, process.gaussian()) = process.root;
  return root;
}

void Economy::expected_state(const Block& block, Lanes& next, bool chosen) const {
  const Index k = system->endogenous, n = process.gaussian(), rest = block.state.cols() - k - n;
  next.resize(kLanes, block.state.cols());
  next.leftCols(k) = (chosen ? block.choice : block.state).leftCols(k);
  next.rightCols(rest) = block.state.rightCols(rest);
  if (independent_) {
    next.middleCols(k, n) = block.state.middleCols(k, n) * process.rho.diagonal().asDiagonal();
  } else {
    multiply(kLanes, n, n, block.state.col(k).data(), kLanes, rho_transposed_.data(), n,
             next.col(k).data(), kLanes, false);
  }
  for (Index i = 0; i < n; ++i) next.col(k + i).array() += drift_[i];
}

void Economy::set_regime(Lanes& states, Index regime) const {
  const Index values = process.values.cols();
  states.middleCols(system->states - values, values).rowwise() = process.values.row(regime);
  states.col(system->states).setConstant(static_cast<double>(regime));
}

Lane Economy::chance_of(Index regime, const Lanes& states) const {
  if (process.regimes() == 1) return Lane::Ones();
  return states.col(system->states).unaryExpr([&](double from) {
    return process.transition(static_cast<Index>(from), regime);
  });
}

void Economy::unit_free(const Machine& machine, Lanes& residuals) const {
  const Index n = system->choices;
  for (Index i = 0; i < n; ++i) {
    residuals.col(i) = machine.output(i) / machine.output(n + i).max(floors[i]);
  }
}

}  // namespace expectonce
