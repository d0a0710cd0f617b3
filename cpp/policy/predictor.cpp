#include "predictor.hpp"

#include <cmath>
#include <numeric>

#include "../support/dense.hpp"
#include "newton.hpp"

namespace expectonce {
namespace {

Index quadratic_terms(Index states) { return (states + 1) * (states + 2) / 2; }

Polynomial standardised_quadratic(const Matrix& states) {
  const Index n = states.cols() - 1;
  Indices columns(n);
  std::iota(columns.begin(), columns.end(), 0);
  const Vector centre = states.leftCols(n).colwise().mean();
  const Eigen::ArrayXd spreads =
      (states.leftCols(n).rowwise() - centre.transpose()).colwise().norm() /
      std::sqrt(static_cast<double>(states.rows()));
  const Vector scales = (spreads > 1e-12 * centre.array().abs()).select(spreads.inverse(), 0.0);
  return {Family::ordinary,
          complete_terms(n, 2),
          {columns, std::vector<bool>(n), centre, scales.asDiagonal()}};
}

struct Probes {
  Matrix slopes, rounding;  // the latter of the rough forecast
};

Probes probe(const CalibratedModel& model, const Forecast& forecast, const Decisions& sample,
             const Context& context) {
  const Index rows = sample.states.rows(), inputs = length(forecast.inputs(*model.system));
  const Index m = model.system->expectations;
  Probes found{Matrix(rows, inputs * m), Matrix(rows, m)};
  parallel_for(context, block_count(rows), forecast.cost() * static_cast<double>(rows * inputs),
               [&](Index index, const Thread&) {
                 MovingForecast moving(model, &forecast);
                 Block block = model.system->block();
                 block.count = rows_in_block(rows, index);
                 load(sample.states, index * kLanes, block.count, block.state);
                 load(sample.choices, index * kLanes, block.count, block.choice);
                 moving.begin(block);
                 moving.differentiate(block);
                 store(moving.slopes(), index * kLanes, block.count, found.slopes);
                 Lanes rough = block.expectation;
                 forecast.rough_function()(block, rough);
                 store(rough - block.expectation, index * kLanes, block.count, found.rounding);
               });
  return found;
}

}  // namespace

Index Predictor::sample_size(const CalibratedModel& model) {
  constexpr Index kMostStates = 32, kRowsPerTerm = 3;
  const Index states = model.system->states;
  return states > kMostStates ? 0 : kRowsPerTerm * quadratic_terms(states) + 2 * kLanes;
}

Predictor::Predictor(const CalibratedModel& model, const Forecast& forecast,
                     const Decisions& sample, const Context& context)
    : basis_(standardised_quadratic(sample.states)) {
  constexpr double kRidge = 1e-9;  // lags may all but determine each other
  const System& system = *model.system;
  require(sample.states.cols() == system.states + 1 &&
              has_shape(sample.choices, sample.states.rows(), system.choices),
          "the decisions do not match the equations");
  require_regimes(sample.states, model.shocks.regimes());
  const Matrix design = basis_.design(sample.states);
  const auto regression = cholesky_regression(kRidge);
  regression->factor(design, context);
  choices_ = regression->solve(sample.choices, context);

  // Quadratic slopes save about one evaluation of the forecast, and must cost less than that.
  const auto [slopes, rounding] = probe(model, forecast, sample, context);
  if (basis_.cost() * static_cast<double>(slopes.cols()) > 2 * forecast.cost())
    regression->factor(design.leftCols(system.states + 1), context);
  slopes_ = regression->solve(slopes, context);
  const Matrix effects =
      model.scales.cwiseInverse().asDiagonal() * model.residual_slopes.expectation;
  effects_ = effects.cwiseAbs().colwise().maxCoeff();
  roughness_ = largest(product(rounding, transposed(effects)));
}

Predictor::Reader::Reader(const Predictor& predictor, const Forecast& forecast)
    : choices(Lanes::Zero(kLanes, predictor.choices_.cols())),
      slopes(Lanes::Zero(kLanes, predictor.slopes_.cols())),
      rough_forecast(forecast.rough_function()),
      roughness(predictor.roughness_),
      effects(predictor.effects_),
      predictor_(predictor) {}

void Predictor::Reader::read(const Block& block, bool with_choices) {
  const Polynomial& basis = predictor_.basis_;
  if (with_choices)
    basis.evaluate_roughly(block.state, block.count, predictor_.choices_, choices, scratch_);
  basis.evaluate_roughly(block.state, block.count, predictor_.slopes_, slopes, slopes_scratch_);
}

}  // namespace expectonce
