// A policy: the choices that solve today's equations at any state, given a forecast.
#pragma once

#include "../local/first_order.hpp"
#include "laws.hpp"
#include "predictor.hpp"
#include "rescue.hpp"

namespace expectonce {

inline constexpr double kExact = 2e-15;      // a tolerance that asks for rounding
inline constexpr double kGuess = kInfinity;  // and one that takes the first guess as it is

// Where the search for a choice begins: on a plane through the model's point of reference, or
// else at `first_guess`. A first-order solution gives good slopes, but zeros serve too.
struct Guide {
  Matrix response;  // of the choice to the state
  Matrix slope;     // of the expectations to the next endogenous states
  std::shared_ptr<const Forecast> first_guess = {};
};

class Policy {
 public:
  // With no forecast, the expectations are the caller's. Laws of motion need a LawForecast.
  Policy(std::shared_ptr<const CalibratedModel> model, std::shared_ptr<const Forecast> forecast,
         Guide guide);
  // The first-order solution itself.
  Policy(std::shared_ptr<const CalibratedModel> model, const FirstOrder& first_order);

  const CalibratedModel& model() const { return *model_; }
  const Guide& guide() const { return guide_; }
  // Whether the equations determine the choices near the point of reference.
  bool regular() const { return chord_.regular(); }
  double cost() const;

  // How many solved states `trained` needs; zero if it would be no faster.
  Index training_size() const;
  // The same policy, but faster along paths and at nodes that are like the sample's states.
  Policy trained(const Decisions& sample, const Context& context) const;

  Decisions operator()(Matrix states, double tolerance, const Context& context) const;
  // The same, from the choices that are there.
  Decisions refine(Decisions at, double tolerance, const Context& context) const;
  // By Newton's method alone, from the choices that are there. A row that fails is NaN.
  Decisions try_newton(Decisions at, double tolerance, const Context& context) const;
  // The same, from the guide's first guess.
  Decisions try_afresh(Matrix states, double tolerance, const Context& context) const;
  // Refines in place, and gives up with false at the first row that has no solution.
  bool try_refine(Decisions& at, double tolerance, const Context& context) const;

  // For use by one thread.
  class Solver {
   public:
    // The laws of motion that lead into its period are those of `before`, if that is another.
    explicit Solver(const Policy& policy, const Policy* before = nullptr);

    void guess(Block& block);
    // Guesses from the choices in `block`, which were made at the states `before`.
    void follow(Block& block, const Lanes& before);
    // The same by the guide's plane, even if it has a first guess.
    void shift(Block& block, const Lanes& before);
    // Solves from the choices in `block`. Lanes that fail get NaN choices.
    bool solve(Block& block, double tolerance, bool retrying = true);
    // Solves at the block's states, which are a period or a node away from those `before`. With
    // none, there are no choices to start from.
    void move_on(Block& block, const Lanes* before, double tolerance);
    // Must come between unrelated blocks, or the rounding depends on which thread took them.
    void forget();
    // Solves from choices that are about `distance` from the solution.
    void polish(Block& block, double tolerance, double distance);

    // For a model with laws of motion. `next` comes with the states that have none; this fills
    // in the others, so that the laws hold at the choices that it also finds there.
    void leave(const Block& today) { laws_->begin(today); }
    void arrive(Block& next, double tolerance);
    // The laws, as the last call of `arrive` left them.
    Laws& laws() { return *laws_; }

   private:
    NewtonSolver& newton();
    LaneSet retry(Block& block, int stage, double tolerance);
    LaneSet attempt(Block& block, double tolerance, int most_steps = kMostNewtonSteps);
    LaneSet approach(Block& block, int steps, double tolerance);
    void prefer_nearer_roots(Block& block, const Lane& guessed, double tolerance, LaneSet& failed);
    void add_response(const Matrix& transposed, int count, Lanes& to);

    const Policy& policy_;
    Forecast::Function first_guess_;
    std::optional<ChordSolver> chord_;
    std::optional<NewtonSolver> newton_;
    std::optional<RescueSolver> rescue_;
    std::optional<Laws> laws_;
    Lanes gaps_;
    std::optional<Predictor::Reader> predictor_;
    Lanes miss_, held_;  // of the last prediction; and the choices to fall back on
    bool has_miss_ = false;
    int untried_ = 0;  // blocks for which a predictor that failed is left alone
  };

 private:
  enum class Pass { afresh, refine, try_refine, try_newton, try_afresh };
  bool decide(Decisions& at, double tolerance, Pass pass, const Context& context) const;

  std::shared_ptr<const CalibratedModel> model_;
  std::shared_ptr<const Forecast> forecast_;
  Guide guide_;
  Matrix response_transposed_, linear_expectation_;
  Chord chord_;
  std::shared_ptr<const Predictor> predictor_;
  bool linear_ = false;
};

// A tape's outputs at each row.
Matrix evaluate(const CalibratedModel& model, const Tape& tape, const Decisions& at,
                const Context& context);
// A forecast's values at each row.
Matrix evaluate(const CalibratedModel& model, const Forecast& forecast, const Decisions& at,
                const Context& context);
// The equations' unit-free residuals at each row.
Matrix unit_free_residuals(const CalibratedModel& model, const Decisions& at,
                           const Context& context);

}  // namespace expectonce
