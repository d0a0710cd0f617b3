// The N-country growth model in C++, for the tests and the benchmarks.
#pragma once

#include "methods/engine.hpp"
#include "methods/solve.hpp"
#include "model/builder.hpp"
#include "support/dense.hpp"

struct Countries {
  static constexpr double alpha = 0.36, beta = 0.99;

  // Steady-state capital is one. The one report of each country is the papers' update of its
  // capital rule. With `ruled`, a given rule stands in place of the Euler equations.
  explicit Countries(int n, double delta = 0.025, bool ruled = false) {
    using namespace expectonce;
    const double level = (1 / beta - 1 + delta) / alpha;
    Builder model;
    std::vector<Builder::State> k;
    std::vector<Value> z;
    for (int i = 0; i < n; ++i) k.push_back(model.state(true));
    for (int i = 0; i < n; ++i) z.push_back(model.exogenous(true));
    const Value c = model.control(true);
    Value spent = n * c, held = c.constant(0);
    for (int i = 0; i < n; ++i) {
      const Value output = level * z[i] * pow(k[i].today, alpha);
      spent = spent + k[i].next;
      held = held + (1 - delta) * k[i].today + output;
      if (ruled) {
        model.equation(k[i].next, expected_next(k[i].next));
        continue;
      }
      const Value gain = beta * expected_next((1 - delta + alpha * output / k[i].today) / c);
      model.equation(1.0 / c, gain);
      model.report(k[i].next * gain * c);
    }
    model.equation(spent, held);
    system = model.compile();
    const Matrix identity = Matrix::Identity(n, n);
    shocks = {Vector::Zero(n), 0.95 * identity, 0.01 * cholesky(identity + Matrix::Ones(n, n))};
    guess = Vector::Zero(n + 1);
    guess[n] = std::log(level - delta);
  }

  expectonce::SolvedModel solve(int degree, const expectonce::Context& context) const {
    return expectonce::solve(system, {}, shocks, guess, degree, context);
  }

  std::shared_ptr<const expectonce::System> system;
  expectonce::Shocks shocks;
  expectonce::Vector guess;  // the steady state itself
};
