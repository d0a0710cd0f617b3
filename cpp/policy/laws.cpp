#include "laws.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

auto outcome_in(const Block& block, Index position) {
  const Index choices = block.choice.cols();
  return position < choices ? block.choice.col(position)
                            : block.expectation.col(position - choices);
}

}  // namespace

LawForecast::LawForecast(std::shared_ptr<const CalibratedModel> model, Approximation table)
    : model_(std::move(model)), table_(std::move(table)) {
  require(model_ && table_.basis && table_.rule, "a forecast needs a model, a basis and a rule");
  const System& system = *model_->system;
  const System::Ahead& ahead = system.ahead;
  const Index outcomes = length(ahead.outcomes), regimes = model_->shocks.regimes();
  require(
      table_.basis->fits(system.states) && table_.signs.size() == outcomes &&
          has_shape(table_.coefficients, table_.basis->size(), outcomes * regimes) &&
          has_shape(table_.rule->nodes, table_.rule->weights.size(), model_->shocks.root.cols()),
      "the table does not match the basis and the model");
  shifts_ = product(table_.rule->nodes, transposed(model_->shocks.root));

  const Index read = ahead.outcomes_in_laws;
  in_laws_ = {table_.basis, Matrix(table_.basis->size(), read * regimes), Timing::today,
              table_.signs.head(read), table_.logarithmic};
  for (Index regime = 0; regime < regimes; ++regime) {
    in_laws_.coefficients.middleCols(regime * read, read) =
        table_.coefficients.middleCols(regime * outcomes, read);
  }
  const auto holds = [](const Indices& all, int i) {
    return std::count(all.begin(), all.end(), i);
  };
  for (int j = 0; system.expectations > 0 && j < system.choices; ++j) {
    const bool chosen_state = j < system.endogenous && !holds(ahead.states, j);
    if (!chosen_state && !holds(ahead.inputs, j)) continue;
    inputs_.push_back(j);
    moves_state_.push_back(chosen_state || holds(ahead.inputs_of_laws, j));
  }
}

double LawForecast::cost() const {
  const System::Ahead& ahead = model_->system->ahead;
  const double each = table_.basis->cost() * (ahead.implicit ? 4 : 1) +
                      20.0 * static_cast<double>(ahead.integrands.instructions());
  return each * static_cast<double>(shifts_.rows() * model_->shocks.regimes());
}

void LawForecast::for_each_node(const Block& today,
                                const std::function<void(Lanes&, const Lane&)>& visit) const {
  const Index first = model_->system->endogenous;
  Lanes expected;
  model_->expected_state(today, expected);
  Lanes next = expected;
  for (Index regime = 0; regime < model_->shocks.regimes(); ++regime) {
    const Lane chance = model_->chance_of(regime, today.state);
    if (!chance.head(today.count).any()) continue;
    model_->set_regime(next, regime);
    for (Index n = 0; n < shifts_.rows() && (n % 64 < 63 || !interrupted()); ++n) {
      for (Index i = 0; i < shifts_.cols(); ++i) {
        next.col(first + i) = expected.col(first + i).array() + shifts_(n, i);
      }
      visit(next, table_.rule->weights[n] * chance);
    }
  }
}

Forecast::Function LawForecast::function() const {
  return [this, laws = Laws(*this)](const Block& today, Lanes& out) mutable {
    if (out.cols() == 0) return;
    out.setZero();
    laws.begin(today);
    for_each_node(today, [&](Lanes& next, const Lane& weight) {
      laws.settle(next);
      laws.look_up();
      const Interpreter& values = laws.integrands();
      for (Index j = 0; j < out.cols(); ++j) {
        out.col(j).array() += (weight != 0).select(weight * values.output(j), 0.0);
      }
    });
  };
}

// One pass over the nodes serves all inputs, and most leave the next state where it is.
Forecast::Function LawForecast::slopes() const {
  return [this, laws = Laws(*this), moved = std::vector<Laws>(inputs_.size(), Laws(*this))](
             const Block& today, Lanes& out) mutable {
    const Index m = outputs();
    Block other = today;
    Lanes steps(kLanes, length(inputs_)), states, base(kLanes, m);
    laws.begin(today);
    for (Index i = 0; i < length(inputs_); ++i) {
      steps.col(i) = step_for_slope(today.choice.col(inputs_[i]));
      other.choice = today.choice;
      other.choice.col(inputs_[i]) += steps.col(i);
      moved[i].begin(other);
    }
    out.setZero();
    for_each_node(today, [&](Lanes& next, const Lane& weight) {
      laws.settle(next);
      laws.look_up();
      laws.integrands().read(base);
      for (Index i = 0; i < length(inputs_); ++i) {
        states = next;
        if (inputs_[i] < model_->system->endogenous) states.col(inputs_[i]) += steps.col(i);
        moved[i].settle_near(laws, states, moves_state_[i]);
        const Interpreter& values = moved[i].integrands();
        for (Index j = 0; j < m; ++j) {
          out.col(i * m + j).array() +=
              (weight != 0).select(weight * (values.output(j) - base.col(j).array()), 0.0);
        }
      }
    });
    for (Index i = 0; i < length(inputs_); ++i)
      out.middleCols(i * m, m).array().colwise() /= steps.col(i).array();
  };
}

std::shared_ptr<const Forecast> forecast_from(const std::shared_ptr<const CalibratedModel>& model,
                                              const Approximation& approximation) {
  require(model != nullptr, "a forecast needs a model");
  if (model->system->has_laws()) return std::make_shared<LawForecast>(model, approximation);
  return std::make_shared<FittedForecast>(model, approximation);
}

Matrix realised_integrands(const LawForecast& forecast, const Decisions& at,
                           const Decisions& later) {
  const System& system = *forecast.model().system;
  const Index rows = at.states.rows();
  Laws laws(forecast);
  Block block = system.block();
  Lanes values(kLanes, system.expectations);
  Matrix result(rows, system.expectations);
  for (const Decisions* each : {&at, &later}) {
    require(has_shape(each->states, rows, system.states + 1) &&
                has_shape(each->choices, rows, system.choices) &&
                has_shape(each->expectations, rows, system.expectations),
            "the decisions do not match the equations");
    require_regimes(each->states, forecast.model().shocks.regimes());
  }
  for (Index index = 0; index < block_count(rows); ++index) {
    block.count = rows_in_block(rows, index);
    const auto read = [&](const Decisions& from) -> const Block& {
      load(from.states, index * kLanes, block.count, block.state);
      load(from.choices, index * kLanes, block.count, block.choice);
      load(from.expectations, index * kLanes, block.count, block.expectation);
      return block;
    };
    laws.begin(read(at));
    laws.take(read(later));
    laws.integrands().read(values);
    store(values, index * kLanes, block.count, result);
  }
  return result;
}

Laws::Laws(const LawForecast& forecast)
    : forecast_(forecast),
      system_(*forecast.model_->system),
      laws_(system_.ahead.laws, forecast.model_->parameters),
      integrands_(system_.ahead.integrands, forecast.model_->parameters),
      block_(system_.states + system_.choices, system_.states + 1, length(system_.ahead.outcomes)),
      start_(kLanes, system_.ahead.outcomes_in_laws),
      offsets_(Lanes::Zero(kLanes, start_.cols())),
      values_(offsets_),
      gaps_(Lanes::Zero(kLanes, length(system_.ahead.states))),
      moves_(gaps_),
      inverse_(kLanes, gaps_.cols() * gaps_.cols()) {}

void Laws::begin(const Block& today) {
  block_.count = today.count;
  block_.state << today.state, today.choice;
  laws_.prepare(block_);
  integrands_.prepare(block_);
  // Expectations are not known yet while they are being computed, so the table stands in.
  block_.choice = today.state;
  shifted_ = -1;
  if (start_.cols() > 0) read(forecast_.in_laws_, start_);
}

void Laws::read(const Approximation& table, Lanes& to) {
  table.basis->evaluate(block_.choice, block_.count, table.coefficients, to, scratch_);
  count_work(table.basis->cost() * static_cast<double>(padded(block_.count) * (to.cols() + 1)));
  if (shifted_ >= 0 && shifted_ < to.cols()) to.col(shifted_).array() += step_;
  table.from_fit(to);
}

// What the laws give at the trial states, less those states.
void Laws::evaluate(Lanes& gaps) {
  if (values_.cols() > 0) read(forecast_.in_laws_, values_);
  block_.expectation.leftCols(values_.cols()) = values_ + offsets_;
  laws_.rerun(block_);
  for (Index i = 0; i < gaps.cols(); ++i) {
    gaps.col(i) = laws_.output(i) - block_.choice.col(system_.ahead.states[i]).array();
  }
}

// Broyden's method, which for one state is the secant's. Its first step is a plain iteration.
void Laws::find_states(bool afresh) {
  constexpr int kMostSteps = 30;
  // A step this short, relative to the state, leaves an error at rounding; the second is noise.
  constexpr double kLastStep = 1e-11, kUnsettled = 1e-9;
  // So does one that is followed by this little, if the steps go on shrinking as they did.
  constexpr double kLeftOver = 1e-13, kLeftOverInASlope = 1e-10;
  const Indices& states = system_.ahead.states;
  const Index n = length(states);
  const auto inverse = [&](Index i, Index j) { return inverse_.col(i * n + j).array(); };
  if (afresh) inverse_.setZero();
  if (afresh) rate_.setOnes();
  for (Index i = 0; afresh && i < n; ++i) inverse(i, i).setOnes();
  Lane size = Lane::Zero();
  for (int step = 0; step < kMostSteps; ++step) {
    last_gaps_ = gaps_;
    evaluate(gaps_);
    if (step > 0) {
      last_gaps_ -= gaps_;  // now the fall that the last move brought
      const Lane squares = last_gaps_.rowwise().squaredNorm();
      for (Index i = 0; i < n; ++i) {
        Lane miss = moves_.col(i);
        for (Index j = 0; j < n; ++j) miss -= inverse(i, j) * last_gaps_.col(j).array();
        miss = (size > kLastStep && squares > 0).select(miss / squares, 0.0);
        for (Index j = 0; j < n; ++j) inverse(i, j) += miss * last_gaps_.col(j).array();
      }
    }
    const Lane before = size;
    size.setZero();
    for (Index i = 0; i < n; ++i) {
      Lane move = Lane::Zero();
      for (Index j = 0; j < n; ++j) move += inverse(i, j) * gaps_.col(j).array();
      moves_.col(i) = move;
      auto state = block_.choice.col(states[i]).array();
      state += move;
      size += move.abs() / state.abs().max(0.01);
    }
    rate_ = (before > kLastStep).select(size / before, rate_);
    const double left_over = afresh ? kLeftOver : kLeftOverInASlope;
    if (!(size > kLastStep && size * rate_ > left_over).head(block_.count).any()) return;
  }
  for (int state : states) {
    block_.choice.col(state) = (size > kUnsettled).select(kNaN, block_.choice.col(state));
  }
}

void Laws::settle(Lanes& next) {
  const System::Ahead& ahead = system_.ahead;
  shifted_ = -1;
  offsets_.setZero();
  for (int state : ahead.states) next.col(state) = block_.state.col(state);
  block_.choice = next;
  block_.expectation.leftCols(start_.cols()) = start_;
  laws_.rerun(block_);
  for (Index i = 0; i < length(ahead.states); ++i)
    block_.choice.col(ahead.states[i]) = laws_.output(i);
  if (ahead.implicit) find_states();
  for (int state : ahead.states) next.col(state) = block_.choice.col(state);
}

void Laws::settle_near(const Laws& other, const Lanes& next, bool move) {
  block_.choice = next;
  block_.expectation = other.block_.expectation;
  if (!move) return;
  inverse_ = other.inverse_;
  rate_ = other.rate_;
  if (system_.ahead.implicit) {
    find_states(false);
  } else {
    evaluate(gaps_);
    for (Index i = 0; i < gaps_.cols(); ++i)
      block_.choice.col(system_.ahead.states[i]) = laws_.output(i);
  }
  look_up();
}

void Laws::shift(Index outcome, double step) {
  const bool moves = outcome < values_.cols() || (shifted_ >= 0 && shifted_ < values_.cols());
  shifted_ = outcome;
  step_ = step;
  if (moves) find_states(false);
}

void Laws::look_up() {
  if (block_.expectation.cols() > 0) read(forecast_.table_, block_.expectation);
}

void Laws::take(const Block& next) {
  block_.choice = next.state;
  for (Index i = 0; i < block_.expectation.cols(); ++i) {
    block_.expectation.col(i) = outcome_in(next, system_.ahead.outcomes[i]);
  }
}

double Laws::correct(Block& next) {
  if (values_.cols() == 0) return 0;
  read(forecast_.in_laws_, values_);
  for (Index i = 0; i < values_.cols(); ++i) {
    offsets_.col(i) = outcome_in(next, system_.ahead.outcomes[i]) - values_.col(i);
  }
  offsets_ = offsets_.array().isFinite().select(offsets_, 0.0);
  find_states();
  double most = 0;
  for (int state : system_.ahead.states) {
    for (int lane = 0; lane < next.count; ++lane) {
      const double now = block_.choice(lane, state);
      most =
          std::max(most, std::abs(now - next.state(lane, state)) / std::max(std::abs(now), 0.01));
    }
    next.state.col(state) = block_.choice.col(state);
  }
  return most;
}

const Interpreter& Laws::integrands() {
  integrands_.rerun(block_);
  return integrands_;
}

}  // namespace expectonce
