// Multiple shooting. A sweep runs every stretch from a guess of its first state. Each guess then
// becomes the end of the stretch before, corrected by the linearised model for the change in that
// one's own start (Lions, Maday and Turinici 2001). A path forgets where it began, so few sweeps
// bring the seams down to rounding, and each starts from the choices of the last.
#include "stretches.hpp"

#include <array>
#include <cmath>
#include <utility>

#include "../support/dense.hpp"
#include "walker.hpp"

namespace expectonce {
namespace {

constexpr Index kMostPaths = 8, kShortest = 12, kLong = 4000, kMostBlocks = 16;
// About so many sweeps cost as much as one path does a period at a time.
constexpr int kMostSweeps = 16;
// Seams, in each state's units: one that is closed, and one that is rounding if it stays.
constexpr double kClosed = 2e-13, kStuck = 1e-11;
constexpr double kLoosest = 1e-6;  // tolerance, while the seams are wide

Matrix power(Matrix a, Index exponent) {
  Matrix result = Matrix::Identity(a.rows(), a.rows());
  for (; exponent > 0; exponent /= 2, a = product(a, a)) {
    if (exponent % 2 == 1) result = product(result, a);
  }
  return result;
}

class Shooting {
 public:
  Shooting(const Policy& policy, const Matrix& innovations, const Vector& uniforms, Index paths,
           Index stretches, const Context& context);
  std::optional<Decisions> run(const Matrix& initial, double tolerance);

 private:
  Index first_period(Index stretch) const { return stretch * periods_ / stretches_; }
  void guess_starts(const Matrix& initial);
  bool sweep(double tolerance, bool is_warm, double merged);
  bool sweep_block(Index index, double tolerance, bool is_warm, double merged);
  void set_units();
  double mend_seams();

  const Policy& policy_;
  const CalibratedModel& model_;
  const System& system_;
  const Matrix& innovations_;
  const Vector& uniforms_;
  const Context& context_;
  Index paths_, periods_, stretches_, k_;
  // The endogenous states' linear response to the state; zero where that cannot be relied on.
  Matrix response_;
  std::array<Matrix, 2> memories_;  // of a short stretch's start at its end, and of a long one's
  Matrix starts_, ends_;            // row `stretch * paths + path`
  RowVector units_;
  double seam_ = 1e-2;  // the widest, as last seen or first guessed
  Decisions result_;
};

Shooting::Shooting(const Policy& policy, const Matrix& innovations, const Vector& uniforms,
                   Index paths, Index stretches, const Context& context)
    : policy_(policy),
      model_(policy.model()),
      system_(*model_.system),
      innovations_(innovations),
      uniforms_(uniforms),
      context_(context),
      paths_(paths),
      periods_(innovations.rows() / paths),
      stretches_(stretches),
      k_(system_.endogenous),
      response_(policy.guide().response.topRows(k_)),
      ends_(stretches * paths, k_),
      result_{room_for(innovations.rows(), system_.states + 1),
              room_for(innovations.rows(), system_.choices),
              room_for(innovations.rows(), system_.expectations)} {
  if (policy.guide().first_guess || !system_.limits.empty() || !is_stable(response_.leftCols(k_)))
    response_.setZero();
  const Matrix own = response_.leftCols(k_).transpose();
  memories_[0] = power(own, periods_ / stretches);
  memories_[1] = product(memories_[0], own);
}

// The exogenous states are exact, and the others follow the linearised model.
void Shooting::guess_starts(const Matrix& initial) {
  const Shocks& shocks = model_.shocks;
  const Index n = system_.states, g = shocks.gaussian(), values = shocks.values.cols();
  const bool moves = !response_.isZero(0);
  Matrix law = Matrix::Identity(n, n);  // transposed, in gaps from the point of reference
  if (moves) law.leftCols(k_) = response_.transpose();
  law.block(k_, k_, g, g) = shocks.rho.transpose();
  starts_.resize(stretches_ * paths_, n + 1);
  for (Index path = 0; path < paths_; ++path) {
    Vector gaps = initial.row(path).head(n).transpose() - model_.state, next = gaps;
    auto regime = static_cast<Index>(initial(path, n));
    for (Index period = 0, stretch = 0, due = 0; stretch < stretches_; ++period) {
      const Index row = period * paths_ + path;
      for (Index i = period == 0 ? k_ : 0; i < k_ + g; ++i) next[i] = law.col(i).dot(gaps);
      for (Index i = 0; i < g; ++i) next[k_ + i] += innovations_(row, i);
      if (shocks.regimes() > 1) {
        regime = draw_regime(shocks.transition, regime, uniforms_[row]);
        next.tail(values) = shocks.values.row(regime).transpose() - model_.state.tail(values);
      }
      gaps.swap(next);
      if (period < due) continue;
      auto start = starts_.row(stretch * paths_ + path);
      start << (gaps + model_.state).head(k_ + g).transpose(), shocks.values.row(regime),
          static_cast<double>(regime);
      due = first_period(++stretch);
    }
  }
  starts_.topLeftCorner(paths_, k_) = initial.leftCols(k_);
}

// A warm sweep stops where every state is within `merged` of the last sweep's.
bool Shooting::sweep_block(Index index, double tolerance, bool is_warm, double merged) {
  const Matrix no_fence;
  Walker walker(system_, tolerance, no_fence);
  walker.use(policy_, policy_);
  Block &block = walker.block, earlier = block;
  const int count = block.count = rows_in_block(starts_.rows(), index);
  load(starts_, index * kLanes, count, block.state);
  walker.innovations.resize(kLanes, innovations_.cols());

  std::array<Index, kLanes> first, lengths, rows;
  for (int lane = 0; lane < kLanes; ++lane) {
    const Index own = index * kLanes + (lane < count ? lane : 0), stretch = own / paths_;
    first[lane] = first_period(stretch) * paths_ + own % paths_;
    lengths[lane] = first_period(stretch + 1) - first_period(stretch);
  }
  const auto gather = [&](const auto& from, auto& to) {
    for (Index j = 0; j < from.cols(); ++j) {
      for (int lane = 0; lane < kLanes; ++lane) to(lane, j) = from(rows[lane], j);
    }
  };
  for (Index period = 0, longest = std::ranges::max(lengths); period <= longest; ++period) {
    for (int lane = 0; lane < kLanes; ++lane)
      rows[lane] = std::min(first[lane] + period * paths_, innovations_.rows() - 1);
    gather(innovations_, walker.innovations);
    if (model_.shocks.regimes() > 1) gather(uniforms_, walker.uniforms);
    // A lane that is past its end must not touch another's rows.
    for (int lane = 0; lane < kLanes; ++lane)
      rows[lane] = first[lane] + std::min(period, lengths[lane] - 1) * paths_;

    const bool reuses = is_warm && !system_.has_laws();
    if (period == 0 && !reuses) walker.begin();
    if (period > 0) reuses ? walker.move(model_, false) : walker.step(model_, false);
    for (int lane = 0; lane < count; ++lane) {
      if (period == lengths[lane])
        ends_.row(index * kLanes + lane) = block.state.row(lane).head(k_);
    }
    if (period == longest) break;
    if (is_warm) {
      gather(result_.states, earlier.state);
      const auto gaps = (block.state - earlier.state).leftCols(k_).cwiseAbs().colwise().maxCoeff();
      if ((gaps.array() <= merged * units_.array()).all() && period < longest - 1) break;
    }
    if (reuses) {
      gather(result_.choices, earlier.choice);
      walker.solve_near(earlier, seam_);
    }
    if (block.choice.col(0).head(count).hasNaN() || interrupted()) return false;
    const auto scatter = [&](const Lanes& from, Matrix& to) {
      for (Index j = 0; j < from.cols(); ++j) {
        for (int lane = 0; lane < count; ++lane) {
          if (period < lengths[lane]) to(rows[lane], j) = from(lane, j);
        }
      }
    };
    scatter(block.state, result_.states);
    scatter(block.choice, result_.choices);
    scatter(block.expectation, result_.expectations);
  }
  return true;
}

bool Shooting::sweep(double tolerance, bool is_warm, double merged) {
  std::atomic<bool> solved = true;
  parallel_for(context_, block_count(starts_.rows()),
               policy_.cost() * static_cast<double>(innovations_.rows()),
               [&](Index index, const Thread&) {
                 if (!sweep_block(index, tolerance, is_warm, merged)) solved = false;
               });
  return solved && ends_.allFinite();
}

// A state that barely moves is judged by its moves, as far as rounding allows.
void Shooting::set_units() {
  units_.resize(k_);
  for (Index j = 0; j < k_; ++j) {
    const double size = std::max(largest(ends_.col(j)), system_.in_logs[j] ? 1 : 1e-300);
    const double range = ends_.col(j).maxCoeff() - ends_.col(j).minCoeff();
    units_[j] = std::clamp(100 * range, size / 200, size);
  }
}

// Returns the widest that there was.
double Shooting::mend_seams() {
  Matrix change = Matrix::Zero(paths_, k_);
  double widest = 0;
  for (Index stretch = 1; stretch < stretches_; ++stretch) {
    auto start = starts_.block(stretch * paths_, 0, paths_, k_);
    const Matrix seam = ends_.middleRows((stretch - 1) * paths_, paths_) - start;
    widest = std::max(widest, largest(seam * units_.cwiseInverse().asDiagonal()));
    const Index length = first_period(stretch) - first_period(stretch - 1);
    change = seam + product(change, memories_[length - periods_ / stretches_]);
    start += change;
  }
  return widest;
}

std::optional<Decisions> Shooting::run(const Matrix& initial, double tolerance) {
  guess_starts(initial);
  const double closed = std::max(kClosed, 10 * tolerance);
  // How much of a seam a sweep leaves at best: a share of what a stretch remembers, until it is
  // seen.
  double rate = std::min(0.1 * largest(memories_[0]), 0.03), first_seam = 0;
  for (int sweeps = 0, exact = 0; sweeps < kMostSweeps; ++sweeps) {
    // Early sweeps need be no more exact than the seams that they leave. Their errors add up over
    // a stretch, and show in the seams of the next.
    const double loose = std::min(2e-3 * rate * seam_, kLoosest);
    const bool is_exact = exact > 0 || loose < 100 * tolerance || rate < 1e-5;
    if (!sweep(is_exact ? tolerance : loose, sweeps > 0, exact > 0 ? closed / 2 : -1)) break;
    exact += is_exact;
    if (sweeps == 0) set_units();
    const double last = std::exchange(seam_, mend_seams());
    if (sweeps == 0) first_seam = seam_;
    if (sweeps > 0) rate = std::min(last > 0 ? seam_ / last : 0, sweeps > 1 ? rate : 1);
    if (is_exact && (seam_ <= closed || (exact > 2 && seam_ < kStuck && seam_ > last / 2))) {
      const Index rows = innovations_.rows() - paths_;
      if (!system_.has_laws())
        result_.choices.topLeftCorner(rows, k_) = result_.states.bottomLeftCorner(rows, k_);
      return std::move(result_);
    }
    if (sweeps < 2) continue;
    const double at_the_end = first_seam * std::pow(seam_ / first_seam, 1.0 * kMostSweeps / sweeps);
    if (at_the_end > std::max(kStuck, closed)) break;
  }
  return {};
}

}  // namespace

std::optional<Decisions> simulate_in_stretches(const Policy& policy, const Matrix& initial,
                                               const Matrix& innovations, const Vector& uniforms,
                                               double tolerance, const Context& context) {
  const Index paths = initial.rows(), rows = innovations.rows();
  if (paths > kMostPaths || rows < kShortest * 2 * kLanes || tolerance == kGuess) return {};
  // The count does not depend on the threads, and so neither does the rounding.
  const Index blocks = 2 * std::clamp<Index>(rows / (2 * kLanes * kLong), 1, kMostBlocks / 2);
  return Shooting(policy, innovations, uniforms, paths, blocks * kLanes / paths, context)
      .run(initial, tolerance);
}

}  // namespace expectonce
