#include "forecast.hpp"

#include <cmath>
#include <numeric>

#include "../support/dense.hpp"
#include "../support/elementary.hpp"

namespace expectonce {

Indices Forecast::inputs(const System& system) const {
  Indices all(depends_on_choice() && outputs() > 0 ? system.endogenous : 0);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

void Approximation::from_fit(Eigen::Ref<Matrix> values) const {
  for (Index j = 0; logarithmic && j < values.cols(); ++j) {
    const double sign = signs[j % signs.size()];
    if (sign != 0) exponentiate(values.col(j));
    if (sign < 0) values.col(j) *= -1;
  }
}

void Approximation::to_fit(Eigen::Ref<Matrix> values) const {
  for (Index j = 0; logarithmic && j < values.cols(); ++j) {
    const double sign = signs[j % signs.size()];
    if (sign < 0) values.col(j) *= -1;
    if (sign != 0) take_logarithms(values.col(j));
  }
}

struct FittedForecast::Worker {
  const FittedForecast* owner;
  bool is_rough = false;
  Matrix shifts = {};
  Lanes at = {}, node = {}, values = {}, gaps = {}, whitened = {}, edge = {}, inside = {};
  Basis::Scratch scratch = {};
  std::optional<Chart::Reader> charted = {};

  void operator()(const Block& block, Lanes& out) {
    const Approximation& a = owner->approximation;
    if (out.cols() == 0) return;
    if (a.timing != Timing::today)
      owner->model_->expected_state(block, at, a.timing == Timing::next);
    const Lanes& plain = a.timing == Timing::today ? block.state : at;
    if (a.chart && !charted) charted.emplace(*a.chart);
    const Lanes& states = charted ? (*charted)(plain, block.count) : plain;
    a.rule ? integrate(states, block.count, out) : trusted(states, block.count, out);
    if (charted) charted->multiply(out);
    for (Index j = 0; j < owner->lower.size(); ++j) {
      out.col(j) = out.col(j).cwiseMax(owner->lower[j]).cwiseMin(owner->upper[j]);
    }
  }

  void integrate(const Lanes& states, int count, Lanes& out) {
    const Quadrature& rule = *owner->approximation.rule;
    const CalibratedModel& model = *owner->model_;
    if (shifts.rows() == 0) shifts = product(rule.nodes, transposed(model.shocks.root));
    const Index first = model.system->endogenous;
    out.setZero();
    values.setZero(kLanes, out.cols());
    node = states;
    for (Index regime = 0; regime < model.shocks.regimes(); ++regime) {
      const Lane chance = model.chance_of(regime, states);
      model.set_regime(node, regime);
      for (Index n = 0; n < shifts.rows() && chance.any() && (n % 64 < 63 || !interrupted()); ++n) {
        for (Index i = 0; i < shifts.cols(); ++i) {
          node.col(first + i) = states.col(first + i).array() + shifts(n, i);
        }
        trusted(node, count, values);
        out.array() += values.array().colwise() * (rule.weights[n] * chance);
      }
    }
  }

  void fitted(const Lanes& states, int count, Lanes& out) {
    const Approximation& a = owner->approximation;
    is_rough ? a.basis->evaluate_roughly(states, count, a.coefficients, out, scratch)
             : a.basis->evaluate(states, count, a.coefficients, out, scratch);
    count_work(a.basis->cost() * static_cast<double>(padded(count) * (out.cols() + 1)));
    a.from_fit(out);
  }

  void trusted(const Lanes& states, int count, Lanes& out) {
    const Approximation& a = owner->approximation;
    const auto& [centre, whitening, radius] = a.trust;
    if (!std::isfinite(radius)) return fitted(states, count, out);
    gaps = states.leftCols(centre.size()).rowwise() - centre.transpose();
    if (whitened.cols() == 0) whitened.setZero(kLanes, whitening.cols());
    multiply(gaps, whitening, count, whitened);
    Lane squares = Lane::Zero();
    for (Index j = 0; j < whitened.cols(); ++j) squares += whitened.col(j).array().square();
    if (!(squares.head(count) > radius * radius).any()) return fitted(states, count, out);
    const Lane reach = (squares.sqrt() / radius).max(1.0);

    edge = states;
    edge.leftCols(centre.size()).rowwise() = centre.transpose();
    // An iteration changes the coefficients only between the lives of workers.
    if (owner->model_->shocks.regimes() > 1 || inside.cols() == 0) {
      inside.setZero(kLanes, out.cols());
      fitted(edge, kLanes, inside);
    }
    edge.leftCols(centre.size()).array() += gaps.array().colwise() * reach.inverse();
    fitted(edge, count, out);
    for (int lane = 0; lane < count; ++lane) {
      for (Index j = 0; reach[lane] > 1 && j < out.cols(); ++j) {
        const double from = inside(lane, j), to = out(lane, j);
        out(lane, j) = a.signs[j] != 0 && from * to > 0 ? from * std::pow(to / from, reach[lane])
                                                        : from + reach[lane] * (to - from);
      }
    }
  }
};

FittedForecast::FittedForecast(std::shared_ptr<const CalibratedModel> model, Approximation fitted)
    : approximation(std::move(fitted)), model_(std::move(model)) {
  const Approximation& a = approximation;
  require(model_ && a.basis, "a forecast needs a model and a basis");
  const Index states = model_->system->states, rows = a.coefficients.rows();
  require(a.basis->fits(states) && (rows == a.basis->size() || rows == a.basis->closed_size()) &&
              a.coefficients.cols() == a.signs.size() * model_->shocks.regimes(),
          "the coefficients do not match the basis and the model");
  require(!a.rule || (a.rule->weights.size() > 0 &&
                      has_shape(a.rule->nodes, a.rule->weights.size(), model_->shocks.root.cols())),
          "the rule does not match the shocks");
  require(!a.chart || (a.chart->states() == model_->system->endogenous &&
                       (a.chart->factors() == 0 || a.chart->factors() == a.signs.size())),
          "the chart does not match the model");
  require(!std::isfinite(a.trust.radius) ||
              (a.trust.centre.size() == states && a.trust.whitening.rows() == states),
          "the trusted region does not match the state");
}

Forecast::Function FittedForecast::function() const { return Worker{this}; }
Forecast::Function FittedForecast::rough_function() const { return Worker{this, true}; }

double FittedForecast::cost() const {
  const Approximation& a = approximation;
  const Index nodes = a.rule ? a.rule->weights.size() * model_->shocks.regimes() : 1;
  return a.basis->cost() * static_cast<double>(nodes * (a.signs.size() + 1));
}

Matrix over_chain(Matrix values, const Matrix& transition) {
  const Index regimes = transition.rows();
  if (regimes > 1 && values.size() > 0) {
    Eigen::Map<Matrix> by_regime(values.data(), values.size() / regimes, regimes);
    by_regime = product(by_regime, transposed(transition));
  }
  return values;
}

ExpectationMap::ExpectationMap(const CalibratedModel& model, const Basis& basis,
                               const Integration& integration, const Context& context)
    : transition_(model.shocks.transition) {
  const Quadrature* rule = integration.rule ? &*integration.rule : nullptr;
  require(integration.precomputed || rule, "integration needs a rule unless it is precomputed");
  if (integration.precomputed) {
    map_ = basis.expectation(model.state_root(), rule, context);
  } else {
    rule_ = *rule;
  }
}

Approximation ExpectationMap::operator()(Approximation a) const {
  a.timing = Timing::next;
  a.rule = rule_;
  if (rule_ || a.signs.size() == 0) return a;
  require(!a.logarithmic || a.basis->interpolates(),
          "the exponential of a polynomial has no precomputed expectation");
  a.from_fit(a.coefficients);
  a.coefficients = over_chain(sparse_product(map_, a.coefficients), transition_);
  a.to_fit(a.coefficients);
  return a;
}

}  // namespace expectonce
