#include "problem.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <utility>

#include "../basis/iterative_fit.hpp"
#include "../iteration/newton_krylov.hpp"

namespace expectonce {

Matrix for_each_regime(const CalibratedModel& model, const Matrix& points) {
  const Shocks& shocks = model.shocks;
  const Index n = model.system->states, count = points.rows(), width = shocks.values.cols();
  require(points.cols() == n + 1, "the points do not match the state");
  Matrix states(count * shocks.regimes(), n + 1);
  for (Index regime = 0; regime < shocks.regimes(); ++regime) {
    states.middleRows(regime * count, count) = points;
    states.block(regime * count, n - width, count, width).rowwise() = shocks.values.row(regime);
    states.col(n).segment(regime * count, count).setConstant(static_cast<double>(regime));
  }
  return states;
}

Matrix by_regime(const Matrix& values, Index regimes) {
  const Index points = values.rows() / regimes, functions = values.cols();
  Matrix table(points, regimes * functions);
  for (Index regime = 0; regime < regimes; ++regime) {
    table.middleCols(regime * functions, functions) = values.middleRows(regime * points, points);
  }
  return table;
}

Vector common_signs(const Matrix& values) {
  Vector signs(values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    const auto column = values.col(j).array();
    signs[j] = (column > 0).all() ? 1 : (column < 0).all() ? -1 : 0;
  }
  return signs;
}

FittingPoints::FittingPoints(const Problem& problem, const Context& context)
    : at(problem.start), problem_(problem), context_(context) {
  require(problem.model && problem.basis, "a problem needs a model and a basis");
  const System& system = *problem.model->system;
  const Index rows = at.states.rows(), regimes = problem.model->shocks.regimes();
  points_ = rows / regimes;
  require(points_ > 0 && has_shape(at.states, points_ * regimes, system.states + 1) &&
              has_shape(at.choices, rows, system.choices) && problem.basis->fits(system.states),
          "the points do not match the model");
  require(problem.stretches == 0 || (regimes == 1 && rows % problem.stretches == 0),
          "a simulated path must divide into its stretches, and cannot have a Markov chain");
  require(problem.lower.size() == problem.upper.size() && problem.lower.size() <= system.endogenous,
          "the bounds do not match the states");
  require(problem.integration.draws.size() == 0 || problem.integration.draws.rows() == rows,
          "the draws do not match the points");
  // In a small smooth problem, an exact first step costs less than the iterations that it saves.
  constexpr Index kFewChoices = 1000;
  if (at.choices.size() <= kFewChoices && !system.has_kinks) residual_ = 1e-8;
  const auto* polynomial = dynamic_cast<const Polynomial*>(problem.basis.get());
  require(!problem.fits_iteratively || polynomial, "an iterative fit needs a polynomial");
  fitter_ = problem.fits_iteratively ? iterative_fitter(*polynomial, context)
                                     : problem.basis->fitter(problem.regression, context);
  if (problem.penalties.size() > 0) fitter_->penalise(problem.penalties);
  fitter_->set_points(at.states.topRows(points_));
}

// Each stretch starts where the one before it ended in the last sweep. A damped iteration closes
// those seams as it goes. An accelerated one needs a map that depends on the coefficients alone.
bool FittingPoints::simulate(const Policy& policy, double tolerance) {
  constexpr int kMostSweeps = 40;
  constexpr double kClosed = 1e-3;  // of the first seam
  const Index k = policy.model().system->endogenous, others = problem_.stretches - 1;
  const auto seam = [&] {
    return largest(at.states.block(1, 0, others, k) -
                   at.choices.block(at.states.rows() - others - 1, 0, others, k));
  };
  if (!sweep(policy, tolerance)) return false;
  if (problem_.iteration.acceleration == Acceleration::none || is_provisional_) return true;
  const double closed = std::max(kClosed * seam(), 10 * tolerance);
  for (int i = 0; i < kMostSweeps && !bounded_ && seam() > closed; ++i) {
    if (!sweep(policy, tolerance)) return false;
  }
  return true;
}

bool FittingPoints::sweep(const Policy& policy, double tolerance) {
  const System& system = *policy.model().system;
  const Index k = system.endogenous, paths = problem_.stretches, rows = at.states.rows();
  at.expectations.resize(rows, system.expectations);
  at.states.block(1, 0, paths - 1, k) = at.choices.block(rows - paths, 0, paths - 1, k);
  std::atomic<bool> solved = true, bounded = false;
  parallel_for(
      context_, block_count(paths), policy.cost() * static_cast<double>(rows),
      [&](Index index, const Thread&) {
        Policy::Solver solver(policy);
        Block block = system.block();
        block.count = rows_in_block(paths, index);
        for (Index row = index * kLanes; row < rows && solved && !interrupted(); row += paths) {
          load(at.states, row, block.count, block.state);
          if (row >= paths) block.state.leftCols(k) = block.choice.leftCols(k);
          for (Index j = 0; j < problem_.lower.size(); ++j) {
            const Lane free = block.state.col(j),
                       held = free.max(problem_.lower[j]).min(problem_.upper[j]);
            if ((free != held).head(block.count).any()) bounded = true;
            block.state.col(j) = held;
          }
          at.states.block(row, 0, block.count, k) = block.state.topLeftCorner(block.count, k);
          load(at.choices, row, block.count, block.choice);
          if (pace_ > 0)
            block.choice.topRows(block.count) += pace_ * move_.middleRows(row, block.count);
          if (!solver.solve(block, tolerance)) solved = false;
          store(block.choice, row, block.count, at.choices);
          store(block.expectation, row, block.count, at.expectations);
        }
      },
      true);
  bounded_ = bounded;
  return solved;
}

// A damped iteration moves the choices by much the same each time.
void FittingPoints::note_move(const Matrix& before) {
  if (problem_.iteration.acceleration != Acceleration::none) return;
  if (move_.size() > 0) {
    const double ratio = (at.choices - before).cwiseProduct(move_).sum() / move_.squaredNorm();
    pace_ = ratio > 0 ? std::min(ratio, 1.0) : 0;
  }
  move_ = at.choices - before;
}

// Rows that newly fail start afresh; by every means, if that is the first time.
bool FittingPoints::solve_most(const Policy& policy, double tolerance, Index most_lost) {
  constexpr int kMostFailures = 3;  // in a row, after which a point is given up
  const auto solve = [&](const Indices& rows, bool afresh) {
    const auto all = Eigen::indexing::all;
    Decisions some{at.states(rows, all), at.choices(rows, all), {}};
    some = !afresh    ? policy.try_newton(std::move(some), tolerance, context_)
           : updated_ ? policy.try_afresh(std::move(some.states), tolerance, context_)
                      : policy(std::move(some.states), tolerance, context_);
    at.choices(rows, all) = some.choices;
    at.expectations(rows, all) = some.expectations;
  };
  const auto rows_with = [&](auto holds) {
    Indices rows;
    for (int row = 0; row < at.states.rows(); ++row) {
      if (holds(row)) rows.push_back(row);
    }
    return rows;
  };
  const auto is_lost = [&](int row) {
    return failures_[row] >= kMostFailures || std::isnan(at.choices(row, 0));
  };
  failures_.resize(at.states.rows());
  if (lost.empty()) {
    at = policy.try_newton(std::move(at), tolerance, context_);
  } else {
    solve(rows_with([&](int row) { return failures_[row] < kMostFailures; }), false);
  }
  const Indices fresh = rows_with([&](int row) { return is_lost(row) && failures_[row] == 0; });
  // Where a sample of them is beyond help, so are the rest.
  const auto middle = fresh.begin() + std::min<Index>(length(fresh), kLanes);
  const Indices sample(fresh.begin(), middle), rest(middle, fresh.end());
  if (!sample.empty()) solve(sample, true);
  if (!rest.empty() && 2 * std::ranges::count_if(sample, is_lost) < kLanes) solve(rest, true);

  Indices now = rows_with(is_lost);
  if (length(now) > most_lost) return false;
  for (int row = 0; row < length(failures_); ++row)
    failures_[row] = is_lost(row) ? failures_[row] + 1 : 0;
  lost = std::move(now);
  return true;
}

bool FittingPoints::update(const Policy& policy, double tolerance, double share_to_lose) {
  const Matrix before = at.choices;
  const auto most_lost = static_cast<Index>(share_to_lose * static_cast<double>(before.rows()));
  const bool solved = problem_.stretches ? simulate(policy, tolerance)
                      : most_lost > 0    ? solve_most(policy, tolerance, most_lost)
                                         : policy.try_refine(at, tolerance, context_);
  if (!solved) {
    // The failed rows stay NaN for the report, unless there is a good point to go back to.
    if (updated_) at.choices = before;
    pace_ = 0;
    return false;
  }
  for (int row : lost) at.choices.row(row) = before.row(row);
  const System& system = *policy.model().system;
  Vector changes(before.cols());
  for (Index j = 0; j < changes.size(); ++j) {
    changes[j] = (at.choices.col(j) - before.col(j)).cwiseAbs().mean();
    if (!system.in_logs[j]) changes[j] /= std::max(before.col(j).cwiseAbs().mean(), 1e-3);
  }
  // A change smaller than the tolerance may have gone unseen.
  change_ = updated_ ? std::max(changes.mean(), tolerance > kExact ? tolerance : 0) : kInfinity;
  updated_ = true;
  if (problem_.stretches) {
    note_move(before);
    fitter_->set_points(
        at.states, std::isfinite(change_) ? largest(changes.head(system.endogenous)) : kInfinity);
  }
  return true;
}

void FittingPoints::move_to(const Matrix& states) { fitter_->set_points(states); }

Fitter::Fit FittingPoints::fit(const Matrix& values, const Matrix& start) {
  require(values.rows() == at.states.rows(), "the values do not match the points");
  if (values.rows() == points_) return fitter_->fit(values, start);
  return fitter_->fit(by_regime(values, values.rows() / points_), start);
}

void FittingPoints::set_units(const Matrix& values) {
  units = values.colwise().norm() / std::sqrt(static_cast<double>(values.rows()));
  units = (units.array() > 0).select(units, 1.0);
}

Matrix FittingPoints::fit(const Matrix& values) {
  set_units(values);
  require(values.rows() == at.states.rows(), "the values do not match the points");
  return fitter_->first_fit(by_regime(values, values.rows() / points_));
}

double FittingPoints::tolerance() const {
  // Choices that were left unsolved would not change, and that would pass for convergence.
  return std::clamp(std::min(3e-3 * residual_, 1e-2 * change_), kExact, 1e-6);
}

Course FittingPoints::iterate(Matrix& coefficients, const Map& map,
                              const std::function<Verdict(double)>& judge,
                              const std::function<Derivative()>& linearise) {
  const Index columns = coefficients.cols();
  const Vector repeated = units.replicate(columns / std::max<Index>(units.size(), 1), 1);
  const Matrix scale = fitter_->weights() * repeated.cwiseInverse().transpose();
  const Matrix inverse = scale.cwiseInverse();
  const auto shaped = [&](auto& v) { return Matrix::Map(v.data(), scale.rows(), columns); };
  Vector x(coefficients.size());
  shaped(x) = coefficients.cwiseProduct(scale);
  const auto unscale = [&](const Vector& v) { coefficients = shaped(v).cwiseProduct(inverse); };
  Matrix mapped;
  // Each trial of a line search starts from the same choices, whatever roots the last one found.
  std::optional<std::tuple<Matrix, Indices, Indices>> before_trials;
  const Step step = [&](const Vector& v, Vector& image) -> Verdict {
    if (before_trials) std::tie(at.choices, lost, failures_) = *before_trials;
    unscale(v);
    if (!map(coefficients, mapped)) return {kNaN};
    shaped(image) = mapped.cwiseProduct(scale);
    const double residual =
        (image - v).norm() / std::sqrt(std::max(static_cast<double>(columns), 1.0));
    if (std::isfinite(residual)) residual_ = residual;
    return judge(residual);
  };
  const Linearisation in_units = [&]() -> LinearMap {
    before_trials = {at.choices, lost, failures_};
    return [&, derivative = linearise()](const Vector& in, Vector& out) {
      out = derivative(shaped(in).cwiseProduct(inverse)).cwiseProduct(scale).reshaped();
    };
  };
  // Points that come and go with their weights keep the residual from falling all the way.
  constexpr double kSlack = 5;
  const Course course =
      linearise ? by_newton_krylov(x, step, in_units, kSlack, problem_.iteration, context_)
                : find_fixed_point(x, step, problem_.iteration, context_);
  unscale(x);
  return course;
}

Course FittingPoints::iterate_as_published(Matrix& coefficients, const Map& map,
                                           const bool& may_stop) {
  const IterationOptions& options = problem_.iteration;
  double moved = 0;
  const auto watched = [&](const Matrix& b, Matrix& image) {
    if (!map(b, image)) return false;
    moved = options.damping * (image - b).norm();
    return true;
  };
  return iterate(coefficients, watched, [&](double residual) -> Verdict {
    const bool free = may_stop && !bounded_;
    const bool map_changed = std::exchange(is_provisional_, !may_stop) || !may_stop;
    if (problem_.watch_coefficients) return {moved, 0, free, map_changed};
    const double step = options.damping * residual;
    if (!std::isfinite(change_)) return {step, 0, false};
    // An accelerated iteration can stand still for a step while it is yet far away.
    const bool plain = options.acceleration == Acceleration::none;
    return {plain ? change_ : std::max(change_, step), 0, free, map_changed};
  });
}

}  // namespace expectonce
