#include "newton.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

constexpr double kNoise = 2e-11;  // a residual below this that stops falling is rounding

bool moves(const CalibratedModel& model, const Forecast* forecast) {
  return forecast && forecast->depends_on_choice() && model.system->endogenous > 0 &&
         model.system->expectations > 0;
}

// The largest absolute entry in each lane; NaN where any is not finite.
Lane lane_sizes(const Lanes& values) {
  Lane size = Lane::Zero(), poison = Lane::Zero();
  for (Index i = 0; i < values.cols(); ++i) {
    size = size.max(values.col(i).array().abs());
    poison += values.col(i).array();
  }
  return size + 0 * poison;
}

}  // namespace

NewtonSolver::NewtonSolver(const CalibratedModel& model, const Forecast* forecast,
                           const Matrix& slope)
    : model_(model),
      slope_(slope),
      forecast_(forecast ? forecast->function() : nullptr),
      moving_(moves(model, forecast)),
      size_(model.system->choices),
      interpreter_(model.system->newton.tape, model.parameters),
      weights_(kLanes, size_),
      matrix_(kLanes, size_ * (size_ + 1)),
      step_(kLanes, size_) {}

void NewtonSolver::evaluate(Block& block) {
  if (moving_) forecast_(block, block.expectation);
  interpreter_.rerun(block);
}

// By differences, which serves every kind of forecast and is exact enough for a Newton step.
void NewtonSolver::differentiate_forecast(Block& block) {
  const Index k = model_.system->endogenous, m = block.expectation.cols();
  shifted_.setZero(kLanes, m);
  forecast_slopes_.resize(kLanes, m * k);
  for (Index j = 0; j < k; ++j) {
    const Lane saved = block.choice.col(j), move = 1e-7 * saved.abs().max(0.1);
    block.choice.col(j) = saved + move;
    forecast_(block, shifted_);
    block.choice.col(j) = saved;
    forecast_slopes_.middleCols(j * m, m) =
        (shifted_ - block.expectation).array().colwise() * move.inverse();
  }
}

void NewtonSolver::assemble() {
  const System& system = *model_.system;
  matrix_.setZero();
  for (Index i = 0; i < size_; ++i)
    entry(i, size_) = interpreter_.output(i) * weights_.col(i).array();
  Index output = system.newton.first_partial();
  for (const auto& [row, kind, input, node] : system.newton.partials) {
    const Lane slope = interpreter_.output(output++) * weights_.col(row).array();
    if (kind == Op::choice) entry(row, input) += slope;
    for (Index j = 0; kind == Op::given && moving_ && j < system.endogenous; ++j) {
      entry(row, j) += slope * forecast_slopes_.col(j * system.expectations + input).array();
    }
  }
}

void NewtonSolver::eliminate(int count, const LaneSet& active) {
  for (Index k = 0; k < size_; ++k) {
    Lane best = Lane::Zero();
    for (Index i = k + 1; i < size_; ++i) best = best.max(entry(i, k).abs());
    const Lane shortfall = 0.05 * best - entry(k, k).abs();
    for (int lane = 0; lane < count; ++lane) {
      if (!(shortfall[lane] > 0) || !active[lane]) continue;
      Index row = k + 1;
      while (row + 1 < size_ && std::abs(entry(row, k)[lane]) != best[lane]) ++row;
      for (Index j = k; j <= size_; ++j) std::swap(entry(k, j)[lane], entry(row, j)[lane]);
    }
    entry(k, k) = entry(k, k).inverse();
    for (Index i = k + 1; i < size_; ++i) {
      if (entry(i, k).abs().sum() == 0) continue;  // most of a large Jacobian is zero
      const Lane factor = entry(i, k) * entry(k, k);
      for (Index j = k + 1; j <= size_; ++j) entry(i, j) -= factor * entry(k, j);
    }
  }
  for (Index i = size_ - 1; i >= 0; --i) {
    Lane sum = entry(i, size_);
    for (Index j = i + 1; j < size_; ++j) sum -= entry(i, j) * step_.col(j).array();
    step_.col(i) = sum * entry(i, i);
  }
}

Lane NewtonSolver::merit() const {
  Lane sum = Lane::Zero();
  for (Index i = 0; i < size_; ++i)
    sum += (interpreter_.output(i) * weights_.col(i).array()).square();
  return sum;
}

LaneSet NewtonSolver::solve(Block& block, double tolerance) {
  constexpr int kMostSteps = 60;
  constexpr double kLongestStepInLogs = 1.0;
  if (forecast_ && !moving_) forecast_(block, block.expectation);
  interpreter_.prepare(block);
  evaluate(block);
  // With many states, differences cost more than the steps that they save, until progress slows.
  const bool costly = moving_ && slope_.cols() > 3 && !slope_.isZero(0);
  if (costly) forecast_slopes_ = slope_.reshaped().transpose().replicate<kLanes, 1>();
  LaneSet active = ~LaneSet() >> (kLanes - block.count), failed;
  Lane last = Lane::Constant(kInfinity), earlier = Lane::Zero();

  for (int iteration = 0; iteration < kMostSteps; ++iteration) {
    if ((size_ > 20 || iteration > 8) && interrupted()) break;
    for (Index i = 0; i < size_; ++i) {
      weights_.col(i) = interpreter_.output(size_ + i).max(model_.floors[i]).inverse();
    }
    const Lane squares = merit(), size = squares.sqrt();
    bool slow = iteration == 0 && !costly;
    for (int lane = 0; lane < block.count; ++lane) {
      if (!active[lane]) continue;
      const bool broken = !std::isfinite(size[lane]);
      if (broken) failed.set(lane);
      if (broken || size[lane] <= tolerance ||
          (size[lane] < kNoise && size[lane] > last[lane] / 2)) {
        active.reset(lane);
      } else {
        slow |= size[lane] > (costly ? 0.3 : 0.01) * last[lane] && size[lane] > kNoise;
      }
    }
    if (active.none()) break;
    last = size;
    if (moving_ && slow) differentiate_forecast(block);
    assemble();
    eliminate(block.count, active);

    Lane longest = Lane::Constant(kLongestStepInLogs);
    for (Index j = 0; j < size_; ++j) {
      if (model_.system->in_logs[j]) longest = longest.max(step_.col(j).array().abs());
    }
    Lane fraction = kLongestStepInLogs / longest;
    const Lane extent = lane_sizes(step_);
    for (int lane = 0; lane < kLanes; ++lane) {
      if (active[lane] && !std::isfinite(extent[lane])) {
        failed.set(lane);
        active.reset(lane);
      }
      if (active[lane]) continue;
      step_.row(lane).setZero();
      fraction[lane] = 0;
    }

    // A step may be as bad as the last but one. A short step is taken even if it is worse, since
    // at a kink that is what brings the other branch's Jacobian into play.
    const Lane allowed = squares.max(earlier).max(kNoise * kNoise);
    earlier = squares;
    start_ = block.choice;
    for (int halving = 0, pending = 1; pending > 0 && halving < 30; ++halving) {
      block.choice = start_.array() - step_.array().colwise() * fraction;
      evaluate(block);
      const Lane reached = merit();
      pending = 0;
      for (int lane = 0; lane < block.count; ++lane) {
        const bool fine =
            halving < 6 ? reached[lane] <= allowed[lane] : std::isfinite(reached[lane]);
        if (fine || !active[lane]) continue;
        fraction[lane] /= 2;
        ++pending;
      }
    }
  }
  return failed | active;
}

Chord::Chord(const CalibratedModel& model, const Forecast* forecast, const Matrix& slope)
    : slope_transposed(slope.transpose()), inverse_levels(Vector::Zero(slope.rows())) {
  const Slopes& f = model.residual_slopes;
  Matrix jacobian = f.choice;
  if (moves(model, forecast)) {
    jacobian.leftCols(slope.cols()) += product(f.expectation, slope);
    const Vector signs = forecast->signs();
    for (Index j = 0; j < signs.size(); ++j) {
      if (signs[j] * model.expectation[j] > 0) inverse_levels[j] = 1 / model.expectation[j];
    }
  }
  inverse_transposed =
      inverse_if_regular(model.scales.cwiseInverse().asDiagonal() * jacobian).transpose();
}

ChordSolver::ChordSolver(const CalibratedModel& model, const Forecast* forecast, const Chord& chord)
    : model_(model),
      chord_(chord),
      forecast_(forecast ? forecast->function() : nullptr),
      moving_(moves(model, forecast)),
      interpreter_(model.system->residuals, model.parameters),
      residuals_(kLanes, model.system->choices),
      step_(Lanes::Zero(kLanes, model.system->choices)),
      change_(Lanes::Zero(kLanes, model.system->expectations)),
      factors_(change_) {}

double ChordSolver::evaluate(const Block& block) {
  interpreter_.rerun(block);
  model_.unit_free(interpreter_, residuals_);
  const Lane sizes = lane_sizes(residuals_);
  // A nonlinear equation's slopes move with the size of its terms; a linear one's do not.
  for (Index i = 0; i < residuals_.cols(); ++i) {
    if (model_.system->constant_slopes[i])
      residuals_.col(i) = interpreter_.output(i) * (1 / model_.scales[i]);
  }
  return sizes.head(block.count).maxCoeff() + 0 * sizes.head(block.count).sum();
}

// Steps until the residuals, with the forecast extrapolated, are under `target`.
bool ChordSolver::settle(Block& block, double size, double target) {
  for (Index j = 0; moving_ && j < factors_.cols(); ++j) {
    factors_.col(j) = block.expectation.col(j) * chord_.inverse_levels[j];
    if (chord_.inverse_levels[j] == 0) factors_.col(j).setOnes();
  }
  for (double earlier = kInfinity; size > target;) {
    multiply(residuals_, chord_.inverse_transposed, block.count, step_);
    block.choice -= step_;
    if (moving_) {
      multiply(step_, chord_.slope_transposed, block.count, change_);
      block.expectation -= change_.cwiseProduct(factors_);
    }
    const double reached = evaluate(block);
    if (reached < kNoise && reached > size / 2) return true;
    if (!(reached < earlier / 3)) return false;
    earlier = size;
    size = reached;
  }
  return true;
}

bool ChordSolver::solve(Block& block, double tolerance) {
  interpreter_.prepare(block);
  double last = kInfinity;
  for (best_ = block.choice;;) {
    if (forecast_) forecast_(block, block.expectation);
    const double size = evaluate(block);
    if (size <= tolerance || (size < kNoise && size > last / 2)) return true;
    if (!(size < 0.6 * last)) break;
    // The forecast is not evaluated again if the progress so far shows that it would pass.
    const bool enough =
        size * std::max(size / last, std::isfinite(last) ? 0.003 : 0.1) <= tolerance;
    best_ = block.choice;
    last = size;
    if (!settle(block, size, moving_ ? std::max(tolerance / 4, 0.003 * size) : tolerance)) break;
    if (!moving_ || enough) return true;
  }
  block.choice = best_;
  return false;
}

}  // namespace expectonce
