#include "rescue.hpp"

#include <cmath>

namespace expectonce {
namespace {

// Fischer and Burmeister's function, which is zero where a and b are positive and a b = mu^2.
struct Soft {
  Soft(const Lane& a, const Lane& b, const Lane& mu) {
    const Lane root = (a.square() + b.square() + 2 * mu.square()).sqrt();
    value = a + b - root;
    by_first = 1 - a / root;
    by_second = 1 - b / root;
  }
  Lane value, by_first, by_second;
};

}  // namespace

RescueSolver::RescueSolver(const CalibratedModel& model, const Forecast* forecast)
    : model_(model),
      tapes_(model.system->rescue()),
      forecast_(model, forecast),
      size_(model.system->choices),
      rows_(tapes_.first_rows.back()),
      interpreter_(tapes_.rows.tape, model.parameters),
      bases_(tapes_.bases.tape, model.parameters),
      limits_(model),
      system_(size_),
      forward_(size_),
      weights_(kLanes, rows_),
      residuals_(kLanes, size_),
      factors_(kLanes, rows_),
      jacobian_(kLanes, size_ * size_),
      step_(kLanes, size_) {
  for (const Partial& partial : model.system->newton.partials) {
    if (partial.kind == Op::given) forward_[partial.output] = true;
  }
}

void RescueSolver::enter_domain(Block& block) {
  constexpr int kMostRounds = 20;
  limits_.prepare(block);
  limits_.project(block.choice);
  if (!model_.bases.any()) return;
  bases_.prepare(block);
  // Each round aims at a smaller share of the base's usual size, in case there is little room.
  double share = 0.3;
  for (int round = 0; round < kMostRounds; ++round, share *= 0.6) {
    bases_.rerun(block);
    Lane worst = Lane::Zero(), which = Lane::Constant(-1), shortfall = Lane::Zero();
    for (Index i = 0; i < model_.bases.size(); ++i) {
      if (model_.bases[i] == 0) continue;
      const Lane relative = bases_.output(i) / model_.bases[i];
      which = (relative < worst).select(static_cast<double>(i), which);
      shortfall = (relative < worst).select((share - relative) * model_.bases[i], shortfall);
      worst = (relative < worst).select(relative, worst);
    }
    if (!(which.head(block.count) >= 0).any()) return;
    step_.setZero();
    Index output = tapes_.bases.first_partial();
    for (const auto& [row, kind, input, node] : tapes_.bases.partials) {
      if (kind == Op::choice)
        step_.col(input).array() += (which == row).select(bases_.output(output), 0.0);
      ++output;
    }
    const Lane length = shortfall / step_.rowwise().squaredNorm().array();
    step_.array().colwise() *= length;
    block.choice += step_.array().isFinite().select(step_, 0.0).matrix();
    limits_.project(block.choice);
  }
}

void RescueSolver::evaluate(Block& block) {
  forecast_.update(block);
  interpreter_.rerun(block);
}

// Also fills in the residuals, and what each row's derivative adds to its equation's.
Lane RescueSolver::merit(const Lane& softness) {
  const auto row = [&](Index i) -> Lane {
    return interpreter_.output(i) * weights_.col(i).array();
  };
  for (Index i = 0; i < size_; ++i) {
    const Index first = tapes_.first_rows[i], branches = tapes_.first_rows[i + 1] - first;
    Lane value = row(first);
    auto factors = factors_.middleCols(first, branches).array();
    factors.setOnes();
    if (branches > 2) {
      const Soft most(-value, -row(first + 2), softness);
      value = -most.value;
      factors.col(0) = most.by_first;
      factors.col(2) = most.by_second;
    }
    if (branches > 1) {
      const Soft least(value, row(first + 1), softness);
      value = least.value;
      factors.colwise() *= least.by_first;
      factors.col(1) = least.by_second;
    }
    const double weight = forward_[i] ? forward_weight_ : 1;
    residuals_.col(i) = weight * value;
    factors *= weight * weights_.middleCols(first, branches).array();
  }
  Lane sum = residuals_.rowwise().squaredNorm();
  for (int pole : model_.poles) sum = (interpreter_.output(2 * rows_ + pole) > 0).select(sum, kNaN);
  return sum;
}

void RescueSolver::find_step(Block& block, const Lane& penalty, const LaneSet& active) {
  const auto slope = [&](Index i, Index j) { return jacobian_.col(i * size_ + j).array(); };
  const Indices& inputs = forecast_.inputs();
  forecast_.differentiate(block);
  jacobian_.setZero();
  Index output = tapes_.rows.first_partial(), equation = 0;
  for (const auto& [row, kind, input, node] : tapes_.rows.partials) {
    while (row >= tapes_.first_rows[equation + 1]) ++equation;
    const Lane part = interpreter_.output(output++) * factors_.col(row).array();
    if (kind == Op::choice) slope(equation, input) += part;
    for (Index j = 0; kind == Op::given && j < length(inputs); ++j) {
      slope(equation, inputs[j]) += part * forecast_.slope(input, j);
    }
  }
  jacobian_ = jacobian_.array().isFinite().select(jacobian_, 0.0);

  system_.clear();
  for (Index i = 0; i < size_; ++i) {
    for (Index j = 0; j < size_; ++j) {
      if (!slope(i, j).any()) continue;
      system_.side(j) += slope(i, j) * residuals_.col(i).array();
      for (Index k = 0; k < size_; ++k) system_.entry(j, k) += slope(i, j) * slope(i, k);
    }
  }
  constexpr double kFlat = 1e-30;  // keeps a choice that nothing responds to where it is
  for (Index j = 0; j < size_; ++j) {
    system_.entry(j, j) = system_.entry(j, j) * (1 + penalty) + kFlat;
  }
  system_.solve(block.count, active);
  for (Index j = 0; j < size_; ++j) step_.col(j) = system_.side(j);
  step_ = step_.array().isFinite().select(step_, 0.0);
}

void RescueSolver::solve(Block& block, double forward_weight) {
  constexpr int kMostSteps = 80, kStepsAtOneSoftness = 6;
  constexpr double kFirstSoftness = 0.03, kLastSoftness = 1e-7, kHardening = 0.15;
  constexpr double kFirstPenalty = 1e-4, kLeastPenalty = 1e-14, kHopelessPenalty = 1e4;
  constexpr double kNear = 1e-9;  // Newton's method does the rest
  constexpr double kLongestStepInLogs = 1.0, kShareOfRoom = 0.9, kFirstRoom = 0.01;
  forward_weight_ = forward_weight;
  enter_domain(block);
  // A choice that is on a limit would stay there.
  for (Index i = 0; i < length(limits_.all()); ++i) {
    const auto& limit = limits_.all()[i];
    const Lane level = limits_.level(i);
    const double usual = std::abs(model_.choice[limit.choice]);
    const Lane inside =
        level + (limit.upper ? -1 : 1) * kFirstRoom * level.abs().max(usual).max(0.01);
    auto own = block.choice.col(limit.choice).array();
    own = (limits_.room(i, block.choice) < 1e-3 * (inside - level).abs()).select(inside, own);
  }
  limits_.project(block.choice);
  forecast_.begin(block);
  interpreter_.run(block);

  LaneSet active = first_lanes(block.count);
  Lane softness = Lane::Constant(rows_ > size_ ? kFirstSoftness : kLastSoftness);
  Lane penalty = Lane::Constant(kFirstPenalty), spent = Lane::Zero();
  for (int iteration = 0; iteration < kMostSteps && !interrupted(); ++iteration) {
    for (Index i = 0; i < size_; ++i) {
      for (Index row = tapes_.first_rows[i]; row < tapes_.first_rows[i + 1]; ++row) {
        weights_.col(row) = interpreter_.output(rows_ + row).max(model_.floors[i]).inverse();
      }
    }
    Lane squares = merit(softness);
    for (int lane = 0; lane < block.count; ++lane) {
      const double size = std::sqrt(squares[lane]);
      const bool soft = softness[lane] > kLastSoftness;
      if (soft && (size < 3 * softness[lane] * softness[lane] + kNear ||
                   ++spent[lane] > kStepsAtOneSoftness)) {
        softness[lane] *= kHardening;
        spent[lane] = 0;
      }
      if (!std::isfinite(size) || (!soft && size < kNear) || penalty[lane] > kHopelessPenalty) {
        active.reset(lane);
      }
    }
    if (active.none()) break;
    squares = merit(softness);
    find_step(block, penalty, active);
    limits_.shorten(block.choice, kShareOfRoom, step_);
    Lane longest = Lane::Constant(kLongestStepInLogs);
    for (Index j = 0; j < size_; ++j) {
      if (model_.system->in_logs[j]) longest = longest.max(step_.col(j).array().abs());
    }

    constexpr int kTrials = 3;
    Lane fraction = kLongestStepInLogs / longest;
    for (int lane = 0; lane < kLanes; ++lane) fraction[lane] *= active[lane];
    start_ = block.choice;
    for (int trial = 0, pending = 1; pending > 0; ++trial) {
      block.choice = start_.array() - step_.array().colwise() * fraction;
      limits_.project(block.choice);
      evaluate(block);
      const Lane reached = merit(softness);
      pending = 0;
      for (int lane = 0; lane < block.count; ++lane) {
        if (fraction[lane] == 0) continue;
        if (reached[lane] < squares[lane]) {
          if (trial == 0) penalty[lane] = std::max(penalty[lane] / 10, kLeastPenalty);
          continue;
        }
        fraction[lane] = trial + 1 < kTrials ? fraction[lane] / 3 : 0;
        penalty[lane] *= trial + 1 < kTrials ? 2 : 10;
        ++pending;
      }
    }
  }
}

}  // namespace expectonce
