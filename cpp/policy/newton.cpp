#include "newton.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

constexpr double kNoise = 2e-11;  // a residual below this that stops falling is rounding

bool moves(const CalibratedModel& model, const Forecast* forecast) {
  return forecast && !forecast->inputs(*model.system).empty();
}

}  // namespace

MovingForecast::MovingForecast(const CalibratedModel& model, const Forecast* forecast)
    : function_(forecast ? forecast->function() : nullptr),
      own_slopes_(forecast ? forecast->slopes() : nullptr),
      inputs_(forecast ? forecast->inputs(*model.system) : Indices()),
      shifted_(Lanes::Zero(kLanes, model.system->expectations)) {}

void MovingForecast::begin(Block& block) {
  if (function_) function_(block, block.expectation);
}

void MovingForecast::update(Block& block) {
  if (!inputs_.empty()) function_(block, block.expectation);
}

void MovingForecast::differentiate(Block& block) {
  const Index m = shifted_.cols();
  slopes_.resize(kLanes, m * length(inputs_));
  if (own_slopes_ && !inputs_.empty()) return own_slopes_(block, slopes_);
  for (Index j = 0; j < length(inputs_); ++j) {
    auto input = block.choice.col(inputs_[j]);
    const Lane saved = input, move = step_for_slope(saved);
    input = saved + move;
    function_(block, shifted_);
    input = saved;
    slopes_.middleCols(j * m, m) =
        (shifted_ - block.expectation).array().colwise() * move.inverse();
  }
}

void MovingForecast::assume(const Matrix& slope) {
  slopes_ = slope.reshaped().transpose().replicate<kLanes, 1>();
}

NewtonSolver::NewtonSolver(const CalibratedModel& model, const Forecast* forecast,
                           const Matrix& slope)
    : model_(model),
      slope_(slope),
      forecast_(model, forecast),
      size_(model.system->choices),
      interpreter_(model.system->newton.tape, model.parameters),
      limits_(model),
      system_(size_, 1, model.elimination()),
      weights_(kLanes, size_),
      step_(kLanes, size_) {}

void NewtonSolver::begin(Block& block) {
  limits_.prepare(block);
  limits_.project(block.choice);
  forecast_.begin(block);
  interpreter_.run(block);
}

void NewtonSolver::evaluate(Block& block) {
  forecast_.update(block);
  interpreter_.rerun(block);
}

void NewtonSolver::weigh() {
  for (Index i = 0; i < size_; ++i) {
    weights_.col(i) = interpreter_.output(size_ + i).max(model_.floors[i]).inverse();
  }
}

void NewtonSolver::assemble(LaneSystem& system) {
  const System::Differentiated& newton = model_.system->newton;
  const Indices& inputs = forecast_.inputs();
  system.clear();
  Index output = newton.first_partial();
  for (const auto& [row, kind, input, node] : newton.partials) {
    const Lane slope = interpreter_.output(output++) * weights_.col(row).array();
    if (kind == Op::choice) system.entry(row, input) += slope;
    for (Index j = 0; kind == Op::given && j < length(inputs); ++j) {
      system.entry(row, inputs[j]) += slope * forecast_.slope(input, j);
    }
  }
}

// Where a step would pass a complementarity's limit, the first that it meets is made to bind.
void NewtonSolver::find_step(const Block& block, const LaneSet& active) {
  const auto& limits = limits_.all();
  std::vector<std::pair<int, Index>> binding;  // lanes and limits
  for (Index round = 0;; ++round) {
    assemble(system_);
    for (Index i = 0; i < size_; ++i)
      system_.side(i) = interpreter_.output(i) * weights_.col(i).array();
    for (const auto& [lane, i] : binding) {
      const auto [choice, upper, node, row] = limits[i];
      for (Index j = 0; j < size_; ++j) {
        if (system_.has(row, j)) system_.entry(row, j)[lane] = j == choice;
      }
      system_.side(row)[lane] = block.choice(lane, choice) - limits_.level(i)[lane];
    }
    system_.solve(block.count, active);
    for (Index i = 0; i < size_; ++i) step_.col(i) = system_.side(i);
    if (round == length(limits)) break;

    constexpr double kRounding = 1e-9, kLeast = 1e-14;  // of the room; and in a choice's units
    Lane nearest = Lane::Constant(kInfinity), met = Lane::Constant(-1);
    for (Index i = 0; i < length(limits); ++i) {
      if (limits[i].equation < 0) continue;
      const Lane room = limits_.room(i, block.choice);
      const Lane toward = (limits[i].upper ? -1.0 : 1.0) * step_.col(limits[i].choice).array();
      const Lane share =
          (toward > room * (1 + kRounding) + kLeast).select(room / toward, kInfinity);
      met = (share < nearest).select(static_cast<double>(i), met);
      nearest = nearest.min(share);
    }
    const auto before = binding.size();
    for (int lane = 0; lane < block.count; ++lane) {
      if (active[lane] && met[lane] >= 0) binding.emplace_back(lane, static_cast<Index>(met[lane]));
    }
    if (binding.size() == before) break;
  }
}

Lane NewtonSolver::merit() const {
  Lane sum = Lane::Zero();
  for (Index i = 0; i < size_; ++i)
    sum += (interpreter_.output(i) * weights_.col(i).array()).square();
  for (int pole : model_.poles) sum = (interpreter_.output(2 * size_ + pole) > 0).select(sum, kNaN);
  return sum;
}

LaneSet NewtonSolver::solve(Block& block, double tolerance, int most_steps, bool is_hurried) {
  constexpr double kLongestStepInLogs = 1.0;
  constexpr double kShareOfRoom = 0.9;  // toward a limit at which no equation would hold
  // A step that so many halvings do not mend is a setback. A kink brings a few.
  constexpr int kHalvings = 6, kMostSetbacks = 6;
  begin(block);
  // With many states, differences cost more than the steps that they save, until progress slows.
  const bool costly =
      slope_.cols() > 3 && length(forecast_.inputs()) == slope_.cols() && !slope_.isZero(0);
  if (costly) forecast_.assume(slope_);
  LaneSet active = first_lanes(block.count), failed;
  Lane last = Lane::Constant(kInfinity), earlier = Lane::Zero(), setbacks = Lane::Zero();

  for (int iteration = 0;; ++iteration) {
    if ((size_ > 20 || iteration > 8) && interrupted()) break;
    weigh();
    const Lane squares = merit(), size = squares.sqrt();
    bool slow = iteration == 0 && !costly;
    for (int lane = 0; lane < block.count; ++lane) {
      if (!active[lane]) continue;
      const bool broken = !std::isfinite(size[lane]) ||
                          (is_hurried && setbacks[lane] > kMostSetbacks && size[lane] > kNoise);
      if (broken) failed.set(lane);
      if (broken || size[lane] <= tolerance ||
          (size[lane] < kNoise && size[lane] > last[lane] / 2)) {
        active.reset(lane);
      } else {
        slow |= size[lane] > (costly ? 0.3 : 0.01) * last[lane] && size[lane] > kNoise;
      }
    }
    if (active.none() || iteration == most_steps) break;
    last = size;
    if (slow) forecast_.differentiate(block);
    find_step(block, active);

    const Lane extent = lane_sizes(step_);
    LaneSet released;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (active[lane] && std::isfinite(extent[lane])) continue;
      step_.row(lane).setZero();
      if (!active[lane]) continue;
      // A root has an infinite slope on its limit, but not just off it.
      released[lane] = limits_.release(block.choice, lane);
      failed[lane] = !released[lane];
      active[lane] = released[lane];
    }
    limits_.shorten(block.choice, kShareOfRoom, step_);
    Lane longest = Lane::Constant(kLongestStepInLogs);
    for (Index j = 0; j < size_; ++j) {
      if (model_.system->in_logs[j]) longest = longest.max(step_.col(j).array().abs());
    }
    Lane fraction = kLongestStepInLogs / longest;

    // A step may be as bad as the last but one. A short step is taken even if it is worse, since
    // at a kink that is what brings the other branch's Jacobian into play.
    const Lane allowed = squares.max(earlier).max(kNoise * kNoise);
    earlier = squares;
    start_ = block.choice;
    for (int halving = 0, pending = 1; pending > 0 && halving < (is_hurried ? 3 : 5) * kHalvings;
         ++halving) {
      block.choice = start_.array() - step_.array().colwise() * fraction;
      limits_.project(block.choice);
      evaluate(block);
      const Lane reached = merit();
      pending = 0;
      for (int lane = 0; lane < block.count; ++lane) {
        const bool fine =
            halving < kHalvings ? reached[lane] <= allowed[lane] : std::isfinite(reached[lane]);
        if (fine || !active[lane] || released[lane]) continue;
        fraction[lane] /= is_hurried && halving >= kHalvings ? 4 : 2;
        setbacks[lane] += halving == kHalvings - 1;
        ++pending;
      }
    }
  }
  return failed | active;
}

// With the last factorisation, and the forecast moved along its slopes.
void NewtonSolver::step_again(Block& block) {
  for (Index i = 0; i < size_; ++i)
    system_.side(i) = interpreter_.output(i) * weights_.col(i).array();
  system_.substitute();
  for (Index i = 0; i < size_; ++i) block.choice.col(i).array() -= system_.side(i);
  limits_.project(block.choice);
  const Indices& inputs = forecast_.inputs();
  for (Index i = 0; i < block.expectation.cols(); ++i) {
    Lane value = block.expectation.col(i);
    for (Index j = 0; j < length(inputs); ++j)
      value -= forecast_.slope(i, j) * system_.side(inputs[j]);
    block.expectation.col(i) = value;
  }
}

// The error of the slopes may grow with the step, so that of the forecast with its square.
bool NewtonSolver::may_extrapolate(double size, double tolerance) {
  constexpr double kMargin = 2;
  constexpr int kOldest = 8;
  const double ratio = size / drift_.size;
  return ++drift_.age < kOldest &&
         kMargin * drift_.effect * ratio * std::max(ratio, 1.0) <= tolerance;
}

bool NewtonSolver::polish(Block& block, double tolerance, Predictor::Reader& help,
                          double distance) {
  constexpr double kNear = 0.2, kSlow = 0.05, kMargin = 2, kRounding = 2e-14;
  constexpr int kMostSteps = 12;
  const System::Differentiated& newton = model_.system->newton;
  const auto sizes = [&] {
    Lane size = merit().sqrt();
    size.tail(kLanes - block.count).setZero();
    return size;
  };
  // The rough forecast serves until the step that follows it could show its rounding.
  bool is_rough = false;
  const auto forecast = [&](double expected) {
    is_rough = help.roughness < std::max(tolerance / 2, kSlow * expected);
    is_rough ? help.rough_forecast(block, block.expectation) : forecast_.begin(block);
  };
  const bool may_end_roughly = help.roughness < tolerance / 2;
  forecast_.slopes() = help.slopes;
  limits_.prepare(block);
  limits_.project(block.choice);
  forecast(distance);
  interpreter_.run(block);
  weigh();
  Lane last = Lane::Constant(kInfinity);
  for (int step = 0; step < kMostSteps; ++step) {
    const Lane size = sizes(), rate = size / last;
    const auto open = (size > tolerance && (size >= kNoise || rate <= 0.5)).eval();
    if (!(size < kNear).all()) return false;
    const bool may_end = may_end_roughly || !is_rough;
    if (may_end && !open.any()) return true;
    const bool slow = step == 0 || (open && size > kNoise && rate > kSlow).any();
    if (slow) {
      if (step > 0) interpreter_.rerun(block);
      assemble(system_);
      system_.factor(block.count, first_lanes(block.count));
    }
    step_again(block);
    // The forecast is not evaluated again if the progress so far shows that it would pass. Only
    // a kink within the step could then have spoilt it.
    const double expected = open.select((step == 0 ? size : rate) * size, 0).maxCoeff();
    if (may_end && !slow && kMargin * expected <= tolerance) {
      if (!model_.system->has_kinks && limits_.all().empty()) return true;
      interpreter_.rerun(block, newton.first_partial());
      if ((sizes() <= std::max(tolerance, kRounding)).all()) return true;
    }
    if (step > 0 || !may_end_roughly) {
      if (!forecast_.inputs().empty() || !may_end) forecast(expected);
    } else if (!may_extrapolate(size.maxCoeff(), tolerance)) {
      extrapolated_ = block.expectation;
      forecast(expected);
      extrapolated_ = (extrapolated_ - block.expectation) * help.effects.asDiagonal();
      drift_ = {lane_sizes(extrapolated_).head(block.count).maxCoeff(), size.maxCoeff()};
    }
    interpreter_.rerun(block, newton.first_partial());
    last = size;
  }
  return false;
}

const Lanes& NewtonSolver::respond(Block& block) {
  const Index m = model_.system->expectations, width = size_ + m;
  const System::Differentiated& newton = model_.system->newton;
  begin(block);
  bool released = false;
  for (int lane = 0; lane < block.count; ++lane) released |= limits_.release(block.choice, lane);
  if (released) interpreter_.rerun(block);
  weigh();
  forecast_.differentiate(block);
  LaneSystem& system = response_system_ ? *response_system_
                                        : response_system_.emplace(size_, m, model_.elimination());
  assemble(system);
  Index output = newton.first_partial();
  for (const auto& [row, kind, input, node] : newton.partials) {
    if (kind == Op::given)
      system.side(row, input) -= interpreter_.output(output) * weights_.col(row).array();
    ++output;
  }
  system.solve(block.count, first_lanes(block.count));

  const Indices& inputs = forecast_.inputs();
  response_.setZero(kLanes, m * width);
  for (Index j = 0; j < m; ++j) {
    for (Index i = 0; i < size_; ++i) response_.col(j * width + i) = system.side(i, j);
    response_.col(j * width + size_ + j).setOnes();
  }
  const auto add_forecasts = [&](auto lanes) {
    for (Index j = 0; j < m; ++j) {
      for (Index k = 0; k < length(inputs); ++k) {
        const auto move = system.side(inputs[k], j).template head<lanes>().eval();
        for (Index i = 0; i < m; ++i) {
          response_.col(j * width + size_ + i).template head<lanes>().array() +=
              forecast_.slope(i, k).template head<lanes>() * move;
        }
      }
    }
  };
  // A large model is asked about a few states only.
  block.count <= kFewLanes ? add_forecasts(std::integral_constant<int, kFewLanes>())
                           : add_forecasts(std::integral_constant<int, kLanes>());
  return response_;
}

Chord::Chord(const CalibratedModel& model, const Forecast* forecast, const Matrix& slope)
    : slope_transposed(slope.transpose()), inverse_levels(Vector::Zero(slope.rows())) {
  const Slopes& f = model.residual_slopes;
  Matrix jacobian = f.choice;
  if (moves(model, forecast) && !model.system->has_laws()) {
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
