// The growth model with log utility and full depreciation, solved without Python.
#include <cmath>
#include <cstdio>
#include <expectonce/methods/solve.hpp>
#include <expectonce/model/builder.hpp>

int main() {
  using namespace expectonce;
  const double alpha = 0.36, beta = 0.96;
  Builder model;
  const auto k = model.state(true);
  const Value z = model.exogenous(true), c = model.control(true);
  model.equation(c + k.next, z * pow(k.today, alpha));
  model.equation(1.0 / c, beta * expected_next(alpha * z * pow(k.today, alpha - 1) / c));

  const Shocks productivity{Vector::Zero(1), Matrix::Constant(1, 1, 0.9),
                            Matrix::Constant(1, 1, 0.02)};
  const SolvedModel solved = solve(model.compile(), {}, productivity, Vector::Zero(2), 5);

  // Positive variables are in logs, and the last column numbers the Markov chain's state.
  const Matrix state{{std::log(0.2), 0.0, 0.0}};
  const double saving = std::exp(solved.policy(state, kExact, {}).choices(0, 0));
  const double exact = alpha * beta * std::pow(0.2, alpha);
  std::printf("k' = %.10f, closed form %.10f\n", saving, exact);
  return std::abs(saving - exact) < 1e-8 ? 0 : 1;
}
