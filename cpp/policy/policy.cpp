#include "policy.hpp"

#include <utility>

#include "bracket.hpp"

namespace expectonce {
namespace {

// A block waits for its slowest lane, so one that has no solution must not be tried for long.
constexpr int kStepsIfNear = 10;

const CalibratedModel& checked(const std::shared_ptr<const CalibratedModel>& model,
                               const Forecast* forecast, const Guide& guide) {
  require(model != nullptr, "a policy needs a model");
  const System& system = *model->system;
  require(has_shape(guide.response, system.choices, system.states) &&
              has_shape(guide.slope, system.expectations, system.endogenous) &&
              (!guide.first_guess || guide.first_guess->outputs() == system.choices),
          "a policy's guide does not match its equations");
  require(!forecast || forecast->outputs() == system.expectations,
          "a policy's forecast does not match its equations");
  require(system.has_laws() == (dynamic_cast<const LawForecast*>(forecast) != nullptr),
          "a policy's forecast does not match its laws of motion");
  return *model;
}

// Calls make() on each thread for a function, and that on each block of rows for their outputs.
template <class Make>
Matrix over_blocks(const CalibratedModel& model, const Decisions& at, Index outputs, double cost,
                   const Context& context, Make make) {
  const System& system = *model.system;
  const Index rows = at.states.rows();
  require(at.states.cols() == system.states + 1 && has_shape(at.choices, rows, system.choices),
          "the decisions do not match the equations");
  require_regimes(at.states, model.shocks.regimes());
  // Another method's policy may have other inputs in place of the expectations.
  const bool expectations = has_shape(at.expectations, rows, system.expectations);
  struct Own {
    Block block;
    Lanes out;
    Forecast::Function function;
  };
  PerThread<Own> owns(context,
                      [&] { return Own{system.block(), Lanes::Zero(kLanes, outputs), make()}; });
  Matrix result = room_for(rows, outputs);
  parallel_for(context, block_count(rows), cost * static_cast<double>(rows),
               [&](Index index, const Thread& thread) {
                 auto& [block, out, function] = owns[thread];
                 block.first = index * kLanes;
                 block.count = rows_in_block(rows, index);
                 load(at.states, block.first, block.count, block.state);
                 load(at.choices, block.first, block.count, block.choice);
                 if (expectations)
                   load(at.expectations, block.first, block.count, block.expectation);
                 function(block, out);
                 store(out, block.first, block.count, result);
               });
  return result;
}

// Newton's own Jacobian then costs little.
bool is_small(const System& system) { return system.choices <= 4 && system.endogenous <= 1; }

double tape_cost(const Tape& tape) {
  return kFlopsPerInstruction * static_cast<double>(tape.instructions());
}

}  // namespace

Policy::Policy(std::shared_ptr<const CalibratedModel> model,
               std::shared_ptr<const Forecast> forecast, Guide guide)
    : model_(std::move(model)),
      forecast_(std::move(forecast)),
      guide_(std::move(guide)),
      response_transposed_(guide_.response.transpose()),
      chord_(checked(model_, forecast_.get(), guide_), forecast_.get(), guide_.slope) {}

Policy::Policy(std::shared_ptr<const CalibratedModel> model, const FirstOrder& first_order)
    : Policy(std::move(model), nullptr, {first_order.choice, first_order.slope}) {
  require(has_shape(first_order.expectation, model_->system->expectations, model_->system->states),
          "the first-order solution does not match the equations");
  linear_expectation_ = first_order.expectation.transpose();
  linear_ = true;
}

double Policy::cost() const {
  return 3 * (tape_cost(model_->system->newton.tape) + (forecast_ ? forecast_->cost() : 0));
}

Index Policy::training_size() const {
  const System& system = *model_->system;
  const bool applies = forecast_ && !guide_.first_guess && !system.has_laws() && !is_small(system);
  return applies ? Predictor::sample_size(*model_) : 0;
}

Policy Policy::trained(const Decisions& sample, const Context& context) const {
  require(training_size() > 0, "this policy cannot be trained");
  Policy other = *this;
  other.predictor_ = std::make_shared<Predictor>(*model_, *forecast_, sample, context);
  return other;
}

Policy::Solver::Solver(const Policy& policy, const Policy* before)
    : policy_(policy),
      first_guess_(policy.guide_.first_guess ? policy.guide_.first_guess->function() : nullptr) {
  // Newton's own Jacobian is needed at a kink.
  const System& system = *policy.model_->system;
  const bool plain = !system.has_kinks && !system.has_laws() && system.limits.empty();
  const bool unguided = first_guess_ && policy.guide_.slope.isZero(0);
  if (!is_small(system) && plain && !unguided && policy.regular() && !policy.linear_) {
    chord_.emplace(*policy.model_, policy.forecast_.get(), policy.chord_);
  }
  const Policy& leaving = before ? *before : policy;
  if (system.has_laws()) laws_.emplace(static_cast<const LawForecast&>(*leaving.forecast_));
  if (policy.predictor_) predictor_.emplace(*policy.predictor_, *policy.forecast_);
}

NewtonSolver& Policy::Solver::newton() {
  if (!newton_) newton_.emplace(*policy_.model_, policy_.forecast_.get(), policy_.guide_.slope);
  return *newton_;
}

// A prediction misses by much the same at neighbouring states, so the last miss is added to it.
void Policy::Solver::move_on(Block& block, const Lanes* before, double tolerance) {
  constexpr int kLeftAlone = 4;
  const bool has_miss = std::exchange(has_miss_, false) && before;
  untried_ = std::max(untried_ - 1, 0);
  if (predictor_ && tolerance != kGuess && untried_ == 0) {
    held_ = block.choice;
    predictor_->read(block);
    block.choice = predictor_->choices;
    if (has_miss) block.choice += miss_;
    if (newton().polish(block, tolerance, *predictor_, kInfinity)) {
      miss_ = block.choice - predictor_->choices;
      has_miss_ = true;
      return;
    }
    block.choice = held_;
    untried_ = kLeftAlone;
  }
  before ? follow(block, *before) : guess(block);
  solve(block, tolerance);
}

void Policy::Solver::forget() {
  has_miss_ = false;
  untried_ = 0;
  if (newton_) newton_->forget();
}

void Policy::Solver::polish(Block& block, double tolerance, double distance) {
  if (predictor_) {
    held_ = block.choice;
    predictor_->read(block, false);
    if (newton().polish(block, tolerance, *predictor_, distance)) return;
    block.choice = held_;
  }
  solve(block, tolerance);
}

void Policy::Solver::add_response(const Matrix& transposed, int count, Lanes& to) {
  multiply(padded(count), to.cols(), gaps_.cols(), gaps_.data(), kLanes, transposed.data(),
           transposed.rows(), to.data(), kLanes, true);
}

void Policy::Solver::guess(Block& block) {
  if (first_guess_) return first_guess_(block, block.choice);
  const CalibratedModel& model = *policy_.model_;
  gaps_ = block.state.leftCols(model.state.size()).rowwise() - model.state.transpose();
  block.choice.rowwise() = model.choice.transpose();
  add_response(policy_.response_transposed_, block.count, block.choice);
}

void Policy::Solver::follow(Block& block, const Lanes& before) {
  first_guess_ ? guess(block) : shift(block, before);
}

void Policy::Solver::shift(Block& block, const Lanes& before) {
  gaps_ = (block.state - before).leftCols(before.cols() - 1);
  add_response(policy_.response_transposed_, block.count, block.choice);
}

LaneSet Policy::Solver::attempt(Block& block, double tolerance, int most_steps) {
  if (chord_ && chord_->solve(block, tolerance)) return {};
  return newton().solve(block, tolerance, most_steps, most_steps < kMostNewtonSteps);
}

// Walks from the point of reference to the block's states, each solution starting the next.
LaneSet Policy::Solver::approach(Block& block, int steps, double tolerance) {
  const CalibratedModel& model = *policy_.model_;
  const Index n = model.state.size();
  const Lanes target = block.state;
  const Lanes gaps = target.leftCols(n).rowwise() - model.state.transpose();
  block.choice.rowwise() = model.choice.transpose();
  for (int step = 0; step < steps; ++step) {
    block.state.leftCols(n) = target.leftCols(n) - gaps * (1 - static_cast<double>(step) / steps);
    const Lanes before = block.choice;
    const LaneSet failed =
        attempt(block, 1e-4, policy_.forecast_ && !first_guess_ ? kStepsIfNear : kMostNewtonSteps);
    for (int lane = 0; lane < block.count; ++lane) {
      if (failed[lane]) block.choice.row(lane) = before.row(lane);
    }
  }
  block.state = target;
  return attempt(block, tolerance);
}

// From the first guess; then with the constraints softened; then from the point of reference; then
// by bisection.
LaneSet Policy::Solver::retry(Block& block, int stage, double tolerance) {
  constexpr int kStepsOfApproach = 12;
  constexpr double kRoundingAtAJump = 1e-9;  // a steep forecast magnifies a choice's last digit
  if (stage == 2) return approach(block, kStepsOfApproach, tolerance);
  guess(block);
  if (stage == 1) {
    if (!rescue_) rescue_.emplace(*policy_.model_, policy_.forecast_.get());
    rescue_->solve(block);
  }
  if (stage < 3) return attempt(block, tolerance);
  bisect(*policy_.model_, *policy_.forecast_, block);
  return attempt(block, std::max(tolerance, kRoundingAtAJump));
}

// From a steep part of the forecast, a Newton step can reach a root of its far continuation.
void Policy::Solver::prefer_nearer_roots(Block& block, const Lane& guessed, double tolerance,
                                         LaneSet& failed) {
  const Lane gaps = (block.choice.col(0).array() - guessed).abs();
  // A guess that leaves out a passing shock is often off by a factor of a few.
  constexpr double kFarInLogs = 5;
  const Lane near = policy_.model_->system->in_logs[0] ? Lane::Constant(kFarInLogs).eval()
                                                       : Lane(0.5 * guessed.abs().max(1.0));
  const auto far = (gaps > near).eval();
  if (!far.head(block.count).any()) return;
  Block again = block;
  const LaneSet still = retry(again, 3, tolerance);
  for (int lane = 0; lane < block.count; ++lane) {
    const bool nearer = std::abs(again.choice(lane, 0) - guessed[lane]) < gaps[lane] / 2;
    if (!far[lane] || still[lane] || !nearer) continue;
    block.choice.row(lane) = again.choice.row(lane);
    block.expectation.row(lane) = again.expectation.row(lane);
    failed.reset(lane);
  }
}

void Policy::Solver::arrive(Block& next, double tolerance) {
  constexpr int kMostRounds = 8;  // each gains about as many digits as the table's slopes have
  constexpr double kRounding = 1e-13;
  laws_->settle(next.state);
  guess(next);
  solve(next, tolerance);
  for (int round = 0; tolerance != kGuess && round < kMostRounds; ++round) {
    if (!(laws_->correct(next) > std::max(tolerance, kRounding))) break;
    solve(next, tolerance);
  }
  if (tolerance != kGuess) laws_->take(next);
}

bool Policy::Solver::solve(Block& block, double tolerance, bool retrying) {
  if (policy_.linear_) {
    guess(block);
    block.expectation.rowwise() = policy_.model_->expectation.transpose();
    add_response(policy_.linear_expectation_, block.count, block.expectation);
    return true;
  }
  if (tolerance == kGuess) return true;
  const bool may_bisect = first_guess_ && policy_.forecast_ && !laws_ && retrying &&
                          policy_.model_->system->endogenous == 1;
  const Lane guessed = block.choice.col(0);
  LaneSet failed = attempt(block, tolerance, retrying ? kMostNewtonSteps : 2 * kStepsIfNear);
  if (may_bisect) prefer_nearer_roots(block, guessed, tolerance, failed);
  for (int lane = 0; failed.any() && lane < block.count; ++lane) {
    if (block.state.row(lane).allFinite()) continue;
    block.choice.row(lane).setConstant(kNaN);
    failed.reset(lane);
  }
  for (int stage = 0; retrying && stage < 4 && failed.any(); ++stage) {
    // A polynomial has roots of its own far out, which so thorough a search would find.
    if (stage % 2 == 1 && !first_guess_) continue;
    if (stage == 3 && (!policy_.forecast_ || laws_)) continue;
    // The failed lanes alone, since a block takes as long as its last lane and its slowest.
    Block again = block;
    again.count = 0;
    for (int lane = 0; lane < block.count; ++lane) {
      if (failed[lane]) again.state.row(again.count++) = block.state.row(lane);
    }
    for (int lane = again.count; lane < kLanes; ++lane) again.state.row(lane) = again.state.row(0);
    // Given expectations, and a forecast that reads each row's own draws, go by the lane. Neither
    // comes with a first guess.
    const bool gathered = first_guess_ && policy_.forecast_;
    if (!gathered) again = block;
    const LaneSet still = retry(again, stage, tolerance);
    for (int lane = 0, next = 0; lane < block.count; ++lane) {
      if (!failed[lane]) continue;
      const int own = gathered ? next++ : lane;
      if (still[own]) continue;
      block.choice.row(lane) = again.choice.row(own);
      block.expectation.row(lane) = again.expectation.row(own);
      failed.reset(lane);
    }
  }
  for (int lane = 0; failed.any() && lane < block.count; ++lane) {
    if (failed[lane]) block.choice.row(lane).setConstant(kNaN);
  }
  return !block.choice.col(0).head(block.count).hasNaN();
}

bool Policy::decide(Decisions& at, double tolerance, Pass pass, const Context& context) const {
  const System& system = *model_->system;
  const Index rows = at.states.rows();
  require(at.states.cols() == system.states + 1, "the states do not match the equations");
  require_regimes(at.states, model_->shocks.regimes());
  const bool given = !forecast_ && !linear_,
             warm = pass != Pass::afresh && pass != Pass::try_afresh;
  require((!warm || has_shape(at.choices, rows, system.choices)) &&
              (!given || has_shape(at.expectations, rows, system.expectations)),
          "the decisions do not match the equations");
  at.choices.resize(rows, system.choices);
  at.expectations.resize(rows, system.expectations);

  std::atomic<bool> solved = true;
  PerThread<Solver> solvers(context, [&] { return Solver(*this); });
  PerThread<Block> blocks(context, [&] { return system.block(); });
  parallel_for(
      context, block_count(rows), cost() * static_cast<double>(rows),
      [&](Index index, const Thread& thread) {
        if (!solved && pass == Pass::try_refine) return;
        Block& block = blocks[thread];
        block.first = index * kLanes;
        block.count = rows_in_block(rows, index);
        load(at.states, block.first, block.count, block.state);
        if (given) load(at.expectations, block.first, block.count, block.expectation);
        if (warm) {
          load(at.choices, block.first, block.count, block.choice);
        } else {
          solvers[thread].guess(block);
        }
        if (!solvers[thread].solve(block, tolerance,
                                   pass != Pass::try_newton && pass != Pass::try_afresh))
          solved = false;
        store(block.choice, block.first, block.count, at.choices);
        store(block.expectation, block.first, block.count, at.expectations);
      },
      pass == Pass::try_refine);
  return solved;
}

Decisions Policy::operator()(Matrix states, double tolerance, const Context& context) const {
  Decisions at{std::move(states), {}, {}};
  decide(at, tolerance, Pass::afresh, context);
  return at;
}

Decisions Policy::refine(Decisions at, double tolerance, const Context& context) const {
  decide(at, tolerance, Pass::refine, context);
  return at;
}

Decisions Policy::try_newton(Decisions at, double tolerance, const Context& context) const {
  decide(at, tolerance, Pass::try_newton, context);
  return at;
}

Decisions Policy::try_afresh(Matrix states, double tolerance, const Context& context) const {
  Decisions at{std::move(states), {}, {}};
  decide(at, tolerance, Pass::try_afresh, context);
  return at;
}

bool Policy::try_refine(Decisions& at, double tolerance, const Context& context) const {
  return decide(at, tolerance, Pass::try_refine, context);
}

Matrix evaluate(const CalibratedModel& model, const Tape& tape, const Decisions& at,
                const Context& context) {
  return over_blocks(model, at, tape.outputs(), tape_cost(tape), context, [&] {
    return [interpreter = Interpreter(tape, model.parameters)](const Block& block,
                                                               Lanes& out) mutable {
      interpreter.run(block);
      interpreter.read(out);
    };
  });
}

Matrix evaluate(const CalibratedModel& model, const Forecast& forecast, const Decisions& at,
                const Context& context) {
  return over_blocks(model, at, forecast.outputs(), forecast.cost(), context,
                     [&] { return forecast.function(); });
}

Matrix unit_free_residuals(const CalibratedModel& model, const Decisions& at,
                           const Context& context) {
  const Tape& tape = model.system->residuals;
  return over_blocks(model, at, model.system->choices, tape_cost(tape), context, [&] {
    return [&, interpreter = Interpreter(tape, model.parameters)](const Block& block,
                                                                  Lanes& out) mutable {
      interpreter.run(block);
      model.unit_free(interpreter, out);
    };
  });
}

}  // namespace expectonce
