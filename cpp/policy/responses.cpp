#include "responses.hpp"

#include "../support/dense.hpp"

namespace expectonce {
namespace {

constexpr double kStep = 1e-7;  // of the choice or expectation that moves most

// Outputs that are made from `NewtonSolver::respond`.
class Responding final : public Forecast {
 public:
  using Use = std::function<void(const Block& block, const Lanes& moves, Lanes& out)>;

  Responding(const CalibratedModel& model, const Forecast& forecast, const Matrix& slope,
             Index for_each_expectation, std::function<Use()> make)
      : model_(model),
        forecast_(forecast),
        slope_(slope),
        outputs_(forecast.outputs() * for_each_expectation),
        make_(std::move(make)) {
    require(has_shape(slope, forecast.outputs(), model.system->endogenous) &&
                forecast.outputs() == model.system->expectations,
            "the forecast does not match the equations");
  }

  Index outputs() const override { return outputs_; }
  double cost() const override {
    return forecast_.cost() * static_cast<double>(model_.system->endogenous + 1) +
           100.0 * static_cast<double>(outputs_);
  }

  Function function() const override {
    return [newton = std::make_shared<NewtonSolver>(model_, &forecast_, slope_), use = make_()](
               const Block& given, Lanes& out) {
      if (out.cols() == 0) return;
      Block block = given;
      const Lanes& moves = newton->respond(block);
      use(block, moves, out);
      out = out.array().isFinite().select(out, 0.0);
    };
  }

 private:
  const CalibratedModel& model_;
  const Forecast& forecast_;
  const Matrix& slope_;
  Index outputs_;
  std::function<Use()> make_;
};

Responding::Use within_a_period(const CalibratedModel& model) {
  return [integrands = Interpreter(model.system->integrands, model.parameters)](
             const Block& block, const Lanes& moves, Lanes& out) mutable {
    const Index n = block.choice.cols(), m = block.expectation.cols();
    Block moved = block;
    Lanes before(kLanes, m), sizes(kLanes, n + m);
    sizes << block.choice, block.expectation;
    sizes = sizes.cwiseAbs().cwiseMax(1.0);
    integrands.run(block);
    integrands.read(before);
    for (Index j = 0; j < m; ++j) {
      const auto own = moves.middleCols(j * (n + m), n + m).array();
      const Lane step = kStep / (own.abs() / sizes.array()).rowwise().maxCoeff();
      moved.choice = block.choice.array() + own.leftCols(n).colwise() * step;
      moved.expectation = block.expectation.array() + own.rightCols(m).colwise() * step;
      integrands.rerun(moved);
      for (Index i = 0; i < m; ++i)
        out.col(j * m + i) = (integrands.output(i) - before.col(i).array()) / step;
    }
  };
}

// The states that have a law move too, as they answer the outcomes.
Responding::Use across_periods(const LawForecast& forecast, const Decisions& before) {
  const System& system = *forecast.model().system;
  return [&, laws = Laws(forecast), earlier = system.block()](
             const Block& block, const Lanes& moves, Lanes& out) mutable {
    const Index n = system.choices, m = system.expectations;
    const Approximation& table = forecast.table();
    earlier.count = block.count;
    load(before.states, block.first, block.count, earlier.state);
    load(before.choices, block.first, block.count, earlier.choice);
    Lanes states = block.state, base(kLanes, m);
    laws.begin(earlier);
    laws.settle(states);
    laws.look_up();
    laws.integrands().read(base);
    out.setZero();
    for (Index k = 0; k < length(system.ahead.outcomes); ++k) {
      const Index position = system.ahead.outcomes[k];
      const Lane value =
          position < n ? block.choice.col(position) : block.expectation.col(position - n);
      const bool in_logs = table.logarithmic && table.signs[k] != 0;
      const double step =
          kStep * (in_logs ? 1 : 1 + value.isFinite().select(value.abs(), 0.0).mean());
      laws.shift(k, step);
      laws.look_up();
      const Interpreter& raised = laws.integrands();
      for (Index i = 0; i < m; ++i) {
        Lane slope = (raised.output(i) - base.col(i).array()) / step;
        if (in_logs) slope /= value;
        for (Index j = 0; j < m; ++j)
          out.col(j * m + i).array() += slope * moves.col(j * (n + m) + position).array();
      }
    }
  };
}

std::function<Responding::Use()> of_integrands(const CalibratedModel& model,
                                               const Forecast& forecast, const Decisions& at,
                                               const Decisions& before) {
  const auto* by_laws = dynamic_cast<const LawForecast*>(&forecast);
  require(model.system->has_laws() == (by_laws != nullptr) &&
              (!by_laws || (has_shape(before.states, at.states.rows(), at.states.cols()) &&
                            has_shape(before.choices, at.states.rows(), at.choices.cols()))),
          "laws of motion need their forecast and the period before");
  return
      [&, by_laws] { return by_laws ? across_periods(*by_laws, before) : within_a_period(model); };
}

}  // namespace

Matrix integrand_responses(const CalibratedModel& model, const Forecast& forecast,
                           const Matrix& slope, const Decisions& at, const Context& context,
                           const Decisions& before) {
  const auto make = of_integrands(model, forecast, at, before);
  return evaluate(model, Responding(model, forecast, slope, forecast.outputs(), make), at, context);
}

Responses responses(const CalibratedModel& model, const Forecast& forecast, const Matrix& slope,
                    const Decisions& at, const Context& context, const Decisions& before) {
  const Index m = forecast.outputs(), width = model.system->choices + m;
  Matrix decisions(at.states.rows(), m * width);
  const auto make = [&decisions, first = of_integrands(model, forecast, at, before)] {
    return [&decisions, use = first()](const Block& block, const Lanes& moves, Lanes& out) {
      use(block, moves, out);
      store(moves, block.first, block.count, decisions);
    };
  };
  Matrix integrands = evaluate(model, Responding(model, forecast, slope, m, make), at, context);
  return {std::move(integrands), decisions.array().isFinite().select(decisions, 0.0)};
}

Matrix decision_responses(const CalibratedModel& model, const Forecast& forecast,
                          const Matrix& slope, const Decisions& at, const Context& context) {
  const auto make = [] {
    return [](const Block&, const Lanes& moves, Lanes& out) { out = moves; };
  };
  const Index width = model.system->choices + forecast.outputs();
  return evaluate(model, Responding(model, forecast, slope, width, make), at, context);
}

PlaneForecast::PlaneForecast(Decisions at, Matrix slope)
    : at_(std::move(at)), slope_(std::move(slope)) {
  require(has_shape(at_.expectations, at_.choices.rows(), slope_.rows()) &&
              at_.choices.cols() >= slope_.cols(),
          "the slope does not match the decisions");
}

Forecast::Function PlaneForecast::function() const {
  return [this, own = Lanes(kLanes, at_.choices.cols())](const Block& block, Lanes& out) mutable {
    const Index k = slope_.cols();
    load(at_.choices, block.first, block.count, own);
    load(at_.expectations, block.first, block.count, out);
    out += product(block.choice.leftCols(k) - own.leftCols(k), transposed(slope_));
  };
}

}  // namespace expectonce
