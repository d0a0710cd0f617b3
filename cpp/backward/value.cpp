#include "value.hpp"

#include "sweep.hpp"

namespace expectonce {
namespace {

class NextValue final : public Forecast {
 public:
  NextValue(const LawForecast& laws, const Approximation& fitted) : laws_(laws), fitted_(fitted) {}

  Index outputs() const override { return 1; }
  double cost() const override { return laws_.cost(); }
  Function function() const override {
    return [this, laws = Laws(laws_), values = Lanes(kLanes, 1), scratch = Basis::Scratch()](
               const Block& today, Lanes& out) mutable {
      out.setZero();
      laws.begin(today);
      laws_.for_each_node(today, [&](Lanes& next, const Lane& weight) {
        laws.settle(next);
        fitted_.basis->evaluate(next, today.count, fitted_.coefficients, values, scratch);
        out.array() += (weight != 0).select(weight * values.col(0).array(), 0.0);
      });
    };
  }

 private:
  const LawForecast& laws_;
  const Approximation& fitted_;
};

}  // namespace

Vector expected_by_laws(const std::shared_ptr<const CalibratedModel>& model,
                        const Approximation& outcomes, const Approximation& function,
                        const Decisions& at, const Context& context) {
  const LawForecast laws(model, outcomes);
  require(function.basis && function.basis->fits(model->system->states) &&
              has_shape(function.coefficients, function.basis->size(), model->shocks.regimes()),
          "the function does not match the model");
  return evaluate(*model, NextValue(laws, function), at, context);
}

FixedPoint discounted_sum(const Problem& problem, const Vector& node_weights,
                          const std::optional<Approximation>& outcomes, const Vector& rewards,
                          double discount, const Context& context) {
  require(problem.model && problem.basis && rewards.size() == problem.start.states.rows() &&
              outcomes.has_value() == problem.model->system->has_laws(),
          "the rewards do not match the problem");
  Sweep sweep(problem, node_weights, context);
  Table table(problem, problem.start.states.topRows(sweep.points()), context, 1);
  const auto shaped = [&](auto& v) { return Matrix::Map(v.data(), table.points, table.regimes); };
  const auto by_row = [&](const Vector& x) -> Vector {
    const Approximation& value = table.approximate(shaped(x));
    if (outcomes) {
      return rewards +
             discount * expected_by_laws(problem.model, *outcomes, value, problem.start, context);
    }
    const FittedForecast later(problem.model, value);
    return rewards + discount * evaluate(*problem.model, later, problem.start, context);
  };

  Vector x = Vector::Zero(table.points * table.regimes);
  sweep.take_as_solved(by_row(x));
  const Step step = [&](const Vector& values, Vector& image) -> Verdict {
    Matrix mean = sweep.gather(by_row(values));
    sweep.complete(mean);
    shaped(image) = mean;
    return {(image - values).norm() / std::max(image.norm(), 1e-300)};
  };
  const Course course = find_fixed_point(x, step, problem.iteration, context);
  return {course, table.approximate(shaped(x)), {}};
}

}  // namespace expectonce
