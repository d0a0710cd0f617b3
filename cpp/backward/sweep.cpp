#include "sweep.hpp"

#include <cmath>
#include <numeric>

namespace expectonce {
namespace {

// A point keeps its value though nodes of this weight fail, far in the shocks' tails.
constexpr double kNegligibleWeight = 1e-4;
// With more of the points unknown than this, in any state of the chain, too few are left to
// extrapolate from. That happens in the first periods, while the table is still flat.
constexpr double kMostUnknown = 0.6;

}  // namespace

Outputs::Outputs(const CalibratedModel& model)
    : system_(*model.system),
      integrands_(system_.integrands, model.parameters),
      values_(kLanes, system_.has_laws() ? length(system_.ahead.outcomes) : system_.expectations) {}

const Lanes& Outputs::operator()(const Block& block) {
  if (!system_.has_laws()) {
    integrands_.run(block);
    integrands_.read(values_);
  }
  for (Index i = 0; i < length(system_.ahead.outcomes); ++i) {
    const Index position = system_.ahead.outcomes[i], choices = system_.choices;
    values_.col(i) =
        position < choices ? block.choice.col(position) : block.expectation.col(position - choices);
  }
  return values_;
}

Sweep::Sweep(const Problem& problem, const Vector& node_weights, const Context& context)
    : problem_(problem),
      system_(*problem.model->system),
      node_weights_(node_weights),
      context_(context),
      all_(problem.start.states.rows()) {
  const Index rows = length(all_), each = node_weights.size() * problem.model->shocks.regimes();
  points_ = each > 0 ? rows / each : 0;
  state.at = problem.start;
  require(points_ > 0 && has_shape(state.at.states, points_ * each, system_.states + 1) &&
              has_shape(state.at.choices, rows, system_.choices) &&
              has_shape(state.at.expectations, rows, system_.expectations) &&
              problem.basis->fits(system_.states),
          "the points do not match the model");
  require_regimes(state.at.states, problem.model->shocks.regimes());
  std::iota(all_.begin(), all_.end(), 0);
  state.outputs.resize(rows,
                       system_.has_laws() ? length(system_.ahead.outcomes) : system_.expectations);
  state.solved.resize(rows);
  state.failures.resize(rows);
}

// `work` returns the lanes that failed. Every row keeps the choices that it leaves.
void Sweep::visit(const Rows& rows, const Forecast* forecast,
                  const std::function<LaneSet(Block&, const Thread&)>& work) {
  Decisions& at = state.at;
  PerThread<Block> blocks(context_, [&] { return system_.block(); });
  PerThread<Outputs> outputs(context_, [&] { return Outputs(*problem_.model); });
  const double each = 60.0 * static_cast<double>(system_.newton.tape.instructions()) +
                      (forecast ? 3 * forecast->cost() : 0);
  parallel_for(context_, block_count(length(rows)), each * static_cast<double>(rows.size()),
               [&](Index index, const Thread& thread) {
                 Block& block = blocks[thread];
                 block.count = rows_in_block(length(rows), index);
                 const Index* own = rows.data() + index * kLanes;
                 const auto read = [&](const Matrix& from, Lanes& to) {
                   for (Index j = 0; j < from.cols(); ++j) {
                     for (int lane = 0; lane < kLanes; ++lane)
                       to(lane, j) = from(own[lane < block.count ? lane : 0], j);
                   }
                 };
                 const auto write = [&](const Lanes& from, Matrix& to) {
                   for (Index j = 0; j < to.cols(); ++j) {
                     for (int lane = 0; lane < block.count; ++lane)
                       to(own[lane], j) = from(lane, j);
                   }
                 };
                 read(at.states, block.state);
                 read(at.choices, block.choice);
                 read(at.expectations, block.expectation);
                 const LaneSet failed = work(block, thread);
                 const Lanes& values = outputs[thread](block);
                 const Lane sizes = lane_sizes(values);
                 write(block.choice, at.choices);
                 write(block.expectation, at.expectations);
                 write(values, state.outputs);
                 for (int lane = 0; lane < block.count; ++lane) {
                   state.solved[own[lane]] = !failed[lane] && std::isfinite(sizes[lane]);
                 }
               });
}

void Sweep::adopt() {
  PerThread<RescueSolver> solvers(context_, [&] { return RescueSolver(*problem_.model, nullptr); });
  visit(all_, nullptr, [&](Block& block, const Thread& thread) {
    solvers[thread].enter_domain(block);
    return LaneSet();
  });
  survey();
  state.forced = true;
}

void Sweep::take_as_solved(const Vector& probe) {
  for (Index row : all_) state.solved[row] = std::isfinite(probe[row]);
  survey();
}

// Returns the rows that failed, which get back the choices that they began with.
Sweep::Rows Sweep::attempt(const Rows& rows, const Forecast& forecast, double tolerance,
                           Effort effort) {
  // From the last period's choices a few steps suffice, and a block waits for its slowest lane.
  constexpr int kMostSteps = 14;
  // A compromise keeps budgets and limits, as a last period does.
  constexpr double kForwardWeight = 0.03;
  const CalibratedModel& model = *problem_.model;
  const Matrix no_slope;
  PerThread<NewtonSolver> newton(context_,
                                 [&] { return NewtonSolver(model, &forecast, no_slope); });
  PerThread<RescueSolver> rescue(context_, [&] { return RescueSolver(model, &forecast); });
  visit(rows, &forecast, [&](Block& block, const Thread& thread) {
    if (effort == Effort::compromise) {
      rescue[thread].solve(block, kForwardWeight);
      return LaneSet();
    }
    const Lanes before = block.choice;
    if (effort == Effort::rescue) rescue[thread].solve(block);
    const LaneSet failed = newton[thread].solve(block, tolerance, kMostSteps);
    for (int lane = 0; failed.any() && lane < block.count; ++lane) {
      if (failed[lane]) block.choice.row(lane) = before.row(lane);
    }
    return failed;
  });
  Rows left;
  std::copy_if(rows.begin(), rows.end(), std::back_inserter(left),
               [&](Index row) { return !state.solved[row]; });
  return left;
}

bool Sweep::solve(const Forecast& forecast, double tolerance, bool tentative) {
  // By quadrature, a rescue costs as much as tens of sweeps, so a shorter step is the cheaper cure.
  const double most_new_failures = system_.has_laws() ? 0.08 : 0.2;
  ++sweeps_;
  Rows fresh, stale;
  for (Index row : all_) (state.failures[row] ? stale : fresh).push_back(row);
  Rows failed = attempt(fresh, forecast, tolerance, Effort::newton);
  if (tentative &&
      static_cast<double>(failed.size()) > most_new_failures * static_cast<double>(all_.size()))
    return false;
  failed.insert(failed.end(), stale.begin(), stale.end());
  for (Index row : stale) state.solved[row] = false;
  if (!failed.empty()) retry(failed, forecast, tolerance);
  survey();
  failed.clear();
  for (Index row : all_) {
    state.failures[row] = state.solved[row] ? 0 : state.failures[row] + 1;
    if (!state.solved[row]) failed.push_back(row);
  }

  state.forced = false;
  for (Index regime = 0; may_force && regime < length(state.known); ++regime) {
    const auto& known = state.known[regime];
    const auto unknown = static_cast<double>(std::count(known.begin(), known.end(), false));
    state.forced |= unknown > kMostUnknown * static_cast<double>(points_);
  }
  if (state.forced) {
    attempt(failed, forecast, tolerance, Effort::compromise);
    survey();
  }
  return true;
}

// From what the neighbours suggest, and then by the costly search. That is spent on a limited
// number of rows, whose solutions then guide the rest; and only now and then on a row that keeps
// failing, which is probably infeasible.
void Sweep::retry(Rows failed, const Forecast& forecast, double tolerance) {
  constexpr int kEagerSweeps = 2, kSweepsBetween = 8;
  constexpr Index kMostRescues = 256, kMostJumps = 64;
  const auto thinned = [](const Rows& rows, Index most) {
    Rows some;
    const Index count = std::min(length(rows), most);
    for (Index i = 0; i < count; ++i)
      some.push_back(rows[(2 * i + 1) * length(rows) / (2 * count)]);
    return some;
  };
  const auto forget_solved = [&] {
    return std::erase_if(failed, [&](Index row) { return state.solved[row]; });
  };
  borrow(failed);
  failed = attempt(failed, forecast, tolerance, Effort::newton);
  const bool all = sweeps_ % kSweepsBetween == 0 || state.forced;
  std::erase_if(failed, [&](Index row) { return !all && state.failures[row] >= kEagerSweeps; });
  for (bool more = true; more;) {
    const Rows some = thinned(failed, kMostRescues);
    const bool whole = some.size() == failed.size();
    attempt(some, forecast, tolerance, Effort::rescue);
    more = 2 * forget_solved() > some.size() && !whole;
    if (!more) break;
    borrow(failed);
    failed = attempt(failed, forecast, tolerance, Effort::newton);
  }
  for (const Index side : {-1, 1}) {
    attempt(thinned(copy_neighbours(failed, side), kMostJumps), forecast, tolerance,
            Effort::rescue);
    forget_solved();
  }
}

void Sweep::survey() {
  const Index regimes = problem_.model->shocks.regimes(), nodes = node_weights_.size();
  Matrix weights = Matrix::Zero(points_, regimes);
  state.shares.resize(length(all_));
  for (Index group = 0, row = 0; group < regimes * nodes; ++group) {
    for (Index point = 0; point < points_; ++point, ++row) {
      state.shares[row] = state.solved[row] ? node_weights_[group % nodes] : 0;
      weights(point, group / nodes) += state.shares[row];
    }
  }
  state.known.resize(regimes);
  state.completions.resize(regimes);
  for (Index regime = 0; regime < regimes; ++regime) {
    std::vector<bool> known(points_);
    for (Index point = 0; point < points_; ++point) {
      double& weight = weights(point, regime);
      known[point] = weight > 1 - kNegligibleWeight;
      weight = known[point] ? 1 / weight : 0;
    }
    for (Index node = 0; node < nodes; ++node) {
      state.shares.segment((regime * nodes + node) * points_, points_).array() *=
          weights.col(regime).array();
    }
    if (known == state.known[regime]) continue;
    const bool whole = std::find(known.begin(), known.end(), false) == known.end();
    state.completions[regime] = whole ? Completion() : problem_.basis->completion(known);
    state.known[regime] = std::move(known);
  }
}

// Gives these rows the choices that their neighbours suggest.
void Sweep::borrow(const Rows& rows) {
  std::vector<bool> wanted(length(all_) / points_);
  for (Index row : rows) wanted[row / points_] = true;
  for (Index group = 0; group < length(wanted); ++group) {
    if (!wanted[group]) continue;
    const auto first = state.solved.begin() + group * points_;
    const Completion fill = problem_.basis->completion(std::vector<bool>(first, first + points_));
    if (fill) fill(state.at.choices.middleRows(group * points_, points_));
  }
}

// Where the solution jumps, a mean of the neighbours is near neither. Returns the rows that have a
// solved one nearby on this side.
Sweep::Rows Sweep::copy_neighbours(const Rows& rows, Index side) {
  constexpr Index kReach = 3;
  Rows moved;
  for (Index row : rows) {
    for (Index other = row + side; std::abs(other - row) <= kReach; other += side) {
      if (other < 0 || other / points_ != row / points_) break;
      if (!state.solved[other]) continue;
      state.at.choices.row(row) = state.at.choices.row(other);
      moved.push_back(row);
      break;
    }
  }
  return moved;
}

Matrix Sweep::gather(const Matrix& by_row) const {
  const Index width = by_row.cols(), nodes = node_weights_.size();
  Matrix table = Matrix::Zero(points_, width * length(state.known));
  for (Index group = 0; group < length(all_) / points_; ++group) {
    const auto shares = state.shares.segment(group * points_, points_).array();
    for (Index j = 0; j < width; ++j) {
      table.col(group / nodes * width + j).array() +=
          (shares != 0)
              .select(shares * by_row.col(j).segment(group * points_, points_).array(), 0.0);
    }
  }
  return table;
}

void Sweep::complete(Matrix& table) const {
  const Index width = table.cols() / length(state.known);
  for (Index regime = 0; regime < length(state.known); ++regime) {
    if (const auto& fill = state.completions[regime]) fill(table.middleCols(regime * width, width));
  }
}

void Sweep::complete_table(Matrix& table, const Vector& signs) const {
  const Index f = signs.size();
  complete(table);
  // Extrapolation from the edge of what is feasible can be as steep as any.
  constexpr double kFarthestInLogs = 30;
  for (Index j = 0; j < table.cols(); ++j) {
    const auto& known = state.known[j / f];
    if (signs[j % f] == 0 || !state.completions[j / f]) continue;
    double low = kInfinity, high = -kInfinity;
    for (Index point = 0; point < points_; ++point) {
      if (!known[point]) continue;
      low = std::min(low, table(point, j));
      high = std::max(high, table(point, j));
    }
    table.col(j) = table.col(j).cwiseMax(low - kFarthestInLogs).cwiseMin(high + kFarthestInLogs);
  }
}

Vector Sweep::medians() const {
  Vector result = Vector::Zero(functions());
  for (Index j = 0; j < functions(); ++j) {
    std::vector<double> own;
    for (Index row : all_) {
      if (state.shares[row] > 0) own.push_back(state.outputs(row, j));
    }
    std::nth_element(own.begin(), own.begin() + length(own) / 2, own.end());
    if (!own.empty()) result[j] = own[own.size() / 2];
  }
  return result;
}

Vector Sweep::signs() const {
  constexpr double kRounding = 1e-13;  // a multiplier can be positive everywhere only by this
  Vector result = medians();
  for (Index j = 0; j < functions(); ++j) {
    const double sign = result[j] > 0 ? 1 : -1, least = kRounding * std::abs(result[j]);
    const bool one_sign =
        (state.shares.array() <= 0 || sign * state.outputs.col(j).array() > least).all();
    const bool is_choice = system_.has_laws() && system_.ahead.outcomes[j] < system_.choices;
    result[j] = one_sign && !is_choice ? sign : 0;
  }
  return result;
}

double Sweep::unknown_share() const {
  Index unknown = 0;
  for (const auto& known : state.known) unknown += std::count(known.begin(), known.end(), false);
  return static_cast<double>(unknown) / static_cast<double>(points_ * length(state.known));
}

}  // namespace expectonce
