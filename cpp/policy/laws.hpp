// Laws of motion: states whose next value depends on next period's shocks, prices and choices.
#pragma once

#include "../support/lane_system.hpp"
#include "forecast.hpp"

namespace expectonce {

// The expectations of a model with laws of motion, by quadrature: at each node the next state is
// found, and a table gives the outcomes there (see System::Ahead).
class LawForecast final : public Forecast {
 public:
  // `table` is a function of today's state, and has the rule.
  LawForecast(std::shared_ptr<const CalibratedModel> model, Approximation table);

  Function function() const override;
  Function slopes() const override;
  Index outputs() const override { return model_->system->expectations; }
  Indices inputs(const System&) const override { return inputs_; }
  double cost() const override;

  const CalibratedModel& model() const { return *model_; }
  const Approximation& table() const { return table_; }

  // Calls `visit` with next period's states at each node (but for those that have a law), and
  // with the node's weight in each lane.
  void for_each_node(const Block& today,
                     const std::function<void(Lanes& next, const Lane& weight)>& visit) const;

 private:
  friend class Laws;
  std::shared_ptr<const CalibratedModel> model_;
  Approximation table_, in_laws_;  // the second has only the outcomes that the laws read
  Matrix shifts_;                  // of the Gaussian states, at each node
  Indices inputs_;
  std::vector<bool> moves_state_;  // for each input
};

// The forecast that an approximation stands for, in a model with or without laws of motion.
std::shared_ptr<const Forecast> forecast_from(const std::shared_ptr<const CalibratedModel>& model,
                                              const Approximation& approximation);

// The integrands as they turned out: `later` holds the period after each row of `at`.
Matrix realised_integrands(const LawForecast& forecast, const Decisions& at,
                           const Decisions& later);

// The passage from one period to the next, for use by one thread.
class Laws {
 public:
  explicit Laws(const LawForecast& forecast);

  void begin(const Block& today);
  // Fills in the states that have a law, by the table. NaN where the laws have no solution.
  void settle(Lanes& next);
  // The same, where another passage from nearly the same choices has settled and looked up. If
  // those choices `move` no next state, its results are taken as they are.
  void settle_near(const Laws& other, const Lanes& next, bool move);
  // Takes all the outcomes at the settled state from the table, or from solved choices.
  void look_up();
  void take(const Block& next);
  // Settles again, with the table shifted to agree with the solved choices. Returns the largest
  // relative move.
  double correct(Block& next);
  // After `settle`: with the table's function `outcome` raised by `step`.
  void shift(Index outcome, double step);

  const Interpreter& integrands();

 private:
  void read(const Approximation& table, Lanes& to);
  void evaluate(Lanes& gaps);
  void find_states(bool afresh = true);

  const LawForecast& forecast_;
  const System& system_;
  Interpreter laws_, integrands_;
  Block block_;  // as the tapes of System::Ahead take it
  Lanes start_, offsets_, values_, gaps_, last_gaps_, moves_, inverse_;
  Lane rate_ = Lane::Ones();  // the last move of `find_states`, over the one before
  Index shifted_ = -1;
  double step_ = 0;
  Basis::Scratch scratch_;
};

}  // namespace expectonce
