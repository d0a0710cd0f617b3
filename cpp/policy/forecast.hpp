// What stands in for the expectations while today's equations are solved.
#pragma once

#include <optional>

#include "../basis/basis.hpp"
#include "../model/calibrated_model.hpp"
#include "../tape/chart.hpp"

namespace expectonce {

// For the difference by which a forecast's slope is taken at these values of a choice.
inline Lane step_for_slope(const Lane& choice) { return 1e-7 * choice.abs().max(0.1); }

class Forecast {
 public:
  // Fills `out` from a block's states and choices. Each thread needs its own.
  using Function = std::function<void(const Block& block, Lanes& out)>;

  virtual ~Forecast() = default;
  virtual Function function() const = 0;
  // The same to seven or eight digits, if that is faster.
  virtual Function rough_function() const { return function(); }
  virtual Index outputs() const = 0;
  virtual bool depends_on_choice() const { return true; }
  // The choices that it may depend on: the next endogenous states, unless it says otherwise.
  virtual Indices inputs(const System& system) const;
  // Fills `out` with the slopes of the block's expectations, a group of columns for each input.
  // Null if differences of `function` are as fast.
  virtual Function slopes() const { return nullptr; }
  // About how many operations it takes at one point.
  virtual double cost() const = 0;
  // The sign of each output that never changes it; otherwise zero, or empty for all.
  virtual Vector signs() const { return {}; }
};

// Where fitted functions are evaluated.
enum class Timing {
  today,
  expected_shocks,  // today's endogenous states, and the expected exogenous ones
  next,
};

// An ellipsoid outside which a polynomial is not believed. There it is continued along the ray
// from the centre, at the mean rate at which it changed inside: geometrically if it has a sign.
struct Trust {
  Vector centre;
  Matrix whitening;  // one row for each entry of the state
  double radius = kInfinity;
};

// Fitted functions, or their expectation.
struct Approximation {
  std::shared_ptr<const Basis> basis;
  Matrix coefficients;
  Timing timing = Timing::today;
  Vector signs;              // one for each function, as in Forecast
  bool logarithmic = false;  // whether a function with a sign is that sign times exp(fit)
  // If given, the expectation over this rule and the chain is still to be taken.
  std::optional<Quadrature> rule = {};
  Trust trust = {};
  std::shared_ptr<const Chart> chart = {};  // if given, the basis and the trust are in its terms

  // Turns values of the fit into values of the functions, and back. Any number of groups of
  // columns, one for each state of the chain, may follow the first.
  void from_fit(Eigen::Ref<Matrix> values) const;
  void to_fit(Eigen::Ref<Matrix> values) const;
};

class FittedForecast final : public Forecast {
 public:
  FittedForecast(std::shared_ptr<const CalibratedModel> model, Approximation approximation);

  Function function() const override;
  Function rough_function() const override;
  Index outputs() const override { return approximation.signs.size(); }
  bool depends_on_choice() const override { return approximation.timing == Timing::next; }
  double cost() const override;
  Vector signs() const override { return approximation.signs; }

  // An iteration changes these between passes over the points.
  Approximation approximation;
  Vector lower, upper;  // bounds on the outputs, if not empty

 private:
  struct Worker;
  std::shared_ptr<const CalibratedModel> model_;
};

struct Integration {
  bool precomputed = true;
  std::optional<Quadrature> rule = {};  // for standard normal shocks; exact moments if absent
  // For Monte Carlo, in place of `rule`: each point's own draws, side by side in its row.
  Matrix draws = {};
};

// From a group of columns for each of next period's states of the chain, to their means from
// today's.
Matrix over_chain(Matrix values, const Matrix& transition);

// Turns fitted functions into their expectation: by the map M where that is precomputed.
class ExpectationMap {
 public:
  ExpectationMap(const CalibratedModel& model, const Basis& basis, const Integration& integration,
                 const Context& context);

  Approximation operator()(Approximation fitted) const;

 private:
  Matrix transition_;
  std::optional<Quadrature> rule_;
  SparseMatrix map_;
};

}  // namespace expectonce
