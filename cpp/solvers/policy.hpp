// A policy: the choices that solve today's equations at any state, given a forecast.
#pragma once

#include "linear_rule.hpp"
#include "newton.hpp"

namespace expectonce {

inline constexpr double kExact = 2e-15;  // a tolerance that asks for rounding

// States with the choices and expectations there, one row each. A row whose equations could not
// be solved has NaN choices.
struct Decisions {
  Matrix states, choices, expectations;
};

class Policy {
 public:
  // Where the search for a choice begins: at the linear rule, or else at `table`.
  struct Start {
    Matrix response;  // of the choice to the state
    Matrix slope;     // of the expectations to the next endogenous states
    std::shared_ptr<const FittedForecast> table = {};
  };

  // With no forecast, the expectations are the caller's.
  Policy(std::shared_ptr<const Economy> economy, std::shared_ptr<const Forecast> forecast,
         Start start);
  // The first-order solution itself.
  Policy(std::shared_ptr<const Economy> economy, const LinearRule& rule);

  const Economy& economy() const { return *economy_; }
  // Whether the equations determine the choices near the steady state.
  bool regular() const { return chord_.regular(); }
  double cost() const;

  // Fills in the choices and expectations; from those that are there if `warm`. Returns whether
  // every row was solved. Unless `finish`, it gives up at the first row that is not.
  bool decide(Decisions& at, double tolerance, bool warm, bool finish,
              const Context& context) const;
  Decisions operator()(Matrix states, double tolerance, const Context& context) const;

  // For use by one thread.
  class Solver {
   public:
    explicit Solver(const Policy& policy);

    void guess(Block& block);
    // Guesses from the choices in `block`, which were made at the states `before`.
    void follow(Block& block, const Lanes& before);
    // Solves from the choices in `block`. Lanes that fail get NaN choices.
    bool solve(Block& block, double tolerance);

   private:
    LaneSet attempt(Block& block, double tolerance);
    LaneSet approach(Block& block, int steps, double tolerance);
    void add_response(const Matrix& transposed, int count, Lanes& to);

    const Policy& policy_;
    Forecast::Function table_;
    std::optional<ChordSolver> chord_;
    std::optional<NewtonSolver> newton_;
    Lanes gaps_;
  };

 private:
  std::shared_ptr<const Economy> economy_;
  std::shared_ptr<const Forecast> forecast_;
  Start start_;
  Matrix response_transposed_, linear_expectation_;
  Chord chord_;
  bool linear_ = false;
};

// A tape's outputs at each row.
Matrix evaluate(const Economy& economy, const Tape& tape, const Decisions& at,
                const Context& context);
// A forecast's `outputs` values at each row.
Matrix evaluate(const Economy& economy, const Forecast& forecast, Index outputs,
                const Decisions& at, const Context& context);
// The equations' unit-free residuals at each row.
Matrix unit_free_residuals(const Economy& economy, const Decisions& at, const Context& context);

}  // namespace expectonce
