#include "responses.hpp"

namespace expectonce {
namespace {

class Responses final : public Forecast {
 public:
  Responses(const CalibratedModel& model, const Forecast& forecast, const Matrix& slope)
      : model_(model), forecast_(forecast), slope_(slope) {}

  Index outputs() const override { return forecast_.outputs() * forecast_.outputs(); }
  double cost() const override {
    return forecast_.cost() * static_cast<double>(model_.system->endogenous + 1);
  }

  Function function() const override {
    return [newton = std::make_shared<NewtonSolver>(model_, &forecast_, slope_),
            integrands = Interpreter(model_.system->integrands, model_.parameters)](
               const Block& given, Lanes& out) mutable {
      constexpr double kStep = 1e-7;  // of the choice that moves most
      Block block = given;
      const Index n = block.choice.cols(), m = block.expectation.cols();
      const Lanes& moves = newton->respond(block);
      Block moved = block;
      Lanes before(kLanes, m);
      integrands.run(block);
      integrands.read(before);
      for (Index j = 0; j < m; ++j) {
        const auto own = moves.middleCols(j * (n + m), n + m).array();
        const Lane step =
            kStep /
            (own.leftCols(n).abs() / block.choice.array().abs().max(1.0)).rowwise().maxCoeff();
        moved.choice = block.choice.array() + own.leftCols(n).colwise() * step;
        moved.expectation = block.expectation.array() + own.rightCols(m).colwise() * step;
        integrands.rerun(moved);
        for (Index i = 0; i < m; ++i) {
          const Lane slope = (integrands.output(i) - before.col(i).array()) / step;
          out.col(j * m + i) = slope.isFinite().select(slope, 0.0);
        }
      }
    };
  }

 private:
  const CalibratedModel& model_;
  const Forecast& forecast_;
  const Matrix& slope_;
};

}  // namespace

Matrix integrand_responses(const CalibratedModel& model, const Forecast& forecast,
                           const Matrix& slope, const Decisions& at, const Context& context) {
  return evaluate(model, Responses(model, forecast, slope), at, context);
}

}  // namespace expectonce
