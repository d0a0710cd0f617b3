#include "path.hpp"

#include <cmath>
#include <numeric>

#include "staircase.hpp"

namespace expectonce {
namespace {

class PathSolver {
 public:
  PathSolver(const PathProblem& problem, const Context& context)
      : problem_(problem),
        context_(context),
        model_(*problem.model),
        system_(*model_.system),
        periods_(problem.states.rows()),
        free_(periods_ - problem.ends.rows()) {
    path_.at = {problem.states, problem.choices, Matrix::Zero(periods_, system_.expectations)};
    if (free_ < periods_) path_.at.expectations.rowwise() = model_.expectation.transpose();
  }

  Path solve();

 private:
  Matrix outputs(const Tape& tape) const {
    return evaluate_by_period(model_, tape, problem_.parameters, path_.at, context_);
  }
  void keep_within_limits(bool all);
  void evaluate();
  void weigh();
  RowVector units_expected_of(Index period, const RowVector& own) const;
  Matrix find_step();
  void take(const Matrix& step, double allowed);

  const PathProblem& problem_;
  const Context& context_;
  const CalibratedModel& model_;
  const System& system_;
  const Index periods_, free_;
  Path path_;
  Matrix scales_, weights_, slopes_;
  Matrix sizes_;  // of the choices, in each period
};

// A step may pass a complementarity's limit, since that is what shows the other branch to hold.
void PathSolver::keep_within_limits(bool all) {
  const auto counts = [&](const Program::Limit& limit) { return all || limit.equation < 0; };
  if (std::none_of(system_.limits.begin(), system_.limits.end(), counts)) return;
  const Matrix levels = outputs(system_.limit_values);
  for (Index i = 0; i < levels.cols(); ++i) {
    const Program::Limit& limit = system_.limits[i];
    for (Index t = 0; counts(limit) && t < free_; ++t) {
      double& choice = path_.at.choices(t, limit.choice);
      if (limit.upper ? choice > levels(t, i) : choice < levels(t, i)) choice = levels(t, i);
    }
  }
}

// Everything else, from the choices of the periods that are free.
void PathSolver::evaluate() {
  Decisions& at = path_.at;
  const Index k = system_.endogenous, n = system_.choices;
  at.states.bottomLeftCorner(periods_ - 1, k) = at.choices.topLeftCorner(periods_ - 1, k);
  for (Index t = free_; t < periods_; ++t) {
    at.states.row(t).head(k) = at.choices.row(t - 1).head(k);
    at.choices.row(t) = problem_.ends.row(t - free_);
    for (Index j = 0; j < problem_.response.cols(); ++j)
      at.choices.row(t) += (at.states(t, j) - model_.state[j]) * problem_.response.col(j);
  }
  // Each round settles one more level of expectations within expectations.
  for (Index round = 0; round < system_.expectations; ++round) {
    const Matrix later = outputs(system_.integrands).bottomRows(periods_ - 1);
    const auto before = at.expectations.topRows(periods_ - 1).array();
    const bool is_same =
        (later.array() == before || (later.array().isNaN() && before.isNaN())).all();
    at.expectations.topRows(periods_ - 1) = later;
    if (is_same || !system_.has_nested_expectations) break;
  }
  const Matrix both = outputs(system_.residuals);
  path_.residuals = both.topLeftCorner(free_, n);
  if (problem_.offsets.size() > 0) path_.residuals -= problem_.offsets;
  scales_ = both.topRightCorner(free_, n);
}

// Terms may vanish in some periods, while the rounding in the variables behind them does not.
void PathSolver::weigh() {
  constexpr double kLeastShare = 1e-6;
  sizes_ = path_.at.choices.cwiseAbs();
  for (Index j = 0; j < sizes_.cols(); ++j) {
    sizes_.col(j) = sizes_.col(j).cwiseMax(model_.sizes[j]);
    if (system_.in_logs[j]) sizes_.col(j).setOnes();
  }
  slopes_ = outputs(system_.linear.tape);
  weights_ = scales_.array().isFinite().select(scales_, 0.0);
  for (Index i = 0; i < slopes_.cols(); ++i) {
    const auto [row, kind, input, node] = system_.linear.partials[i];
    if (row >= system_.choices || kind != Op::choice) continue;
    const Vector effect = kLeastShare * slopes_.col(i).cwiseProduct(sizes_.col(input));
    const auto own = effect.head(free_).array();
    weights_.col(row) = weights_.col(row).array().max(own.isFinite().select(own.abs(), 0.0));
  }
  for (Index i = 0; i < weights_.cols(); ++i) {
    auto own = weights_.col(i).array();
    own = (own > 0).select(own, model_.floors[i]).inverse();
  }
}

// How much its integrands move with the variables. `own` are the units of its own expectations.
RowVector PathSolver::units_expected_of(Index period, const RowVector& own) const {
  RowVector units = RowVector::Zero(own.size());
  for (Index i = 0; i < slopes_.cols(); ++i) {
    const auto [row, kind, input, node] = system_.linear.partials[i];
    if (row < system_.choices || (kind == Op::state && input >= system_.endogenous)) continue;
    double& unit = units[row - system_.choices];
    const Index chosen = kind == Op::state && period > 0 ? period - 1 : period;
    const double size = kind == Op::given ? own[input] : sizes_(chosen, input);
    unit = std::max(unit, std::abs(slopes_(period, i)) * size);
  }
  return (units.array() > 0 && units.array().isFinite()).select(units, own);
}

// A period's unknowns are its choices and its expectations, each in units that make pivots
// comparable. Its equations are its own, and those that make the period before expect its
// integrands.
Matrix PathSolver::find_step() {
  const Index k = system_.endogenous, n = system_.choices, m = system_.expectations;
  Indices links(k + m);
  std::iota(links.begin(), links.end(), 0);
  std::iota(links.begin() + k, links.end(), static_cast<int>(n));
  Staircase stairs(periods_, n + m, links, m);
  stairs.handed.middleCols(k, m).setIdentity();
  RowVector units = RowVector::Ones(n + m + k + m);
  units.segment(n, m) = units_expected_of(periods_ - 1, RowVector::Ones(m));
  for (Index t = periods_ - 1; t >= 0; --t) {
    if (n > 20 || t % 1024 == 0) context_.poll();
    auto rows = stairs.begin();
    units.head(n) = sizes_.row(t);
    if (t > 0) units.segment(n + m, k) = sizes_.row(t - 1).head(k);
    units.tail(m) = units_expected_of(t, units.segment(n, m));
    for (Index i = 0; i < slopes_.cols(); ++i) {
      const auto [row, kind, input, node] = system_.linear.partials[i];
      const bool is_fixed = kind == Op::state && (input >= k || t == 0);
      if (is_fixed || (row < n ? t >= free_ : t == 0)) continue;
      const Index column = input + (kind == Op::choice ? 0 : kind == Op::given ? n : n + m);
      rows(row, column) = slopes_(t, i) * units[column];
    }
    if (t > 0) rows.block(n, n + m + k, m, m).diagonal() = -units.tail(m);
    if (t < free_) {
      rows.col(rows.cols() - 1).head(n) = -path_.residuals.row(t);
    } else {
      rows.topLeftCorner(n, n).diagonal() = units.head(n);
      if (problem_.response.size() > 0)
        rows.block(0, n + m, n, k) =
            -problem_.response.leftCols(k) * units.segment(n + m, k).asDiagonal();
    }
    stairs.eliminate(t);
    units.segment(n, m) = units.tail(m);
  }
  path_.undetermined = std::move(stairs.undetermined);
  std::erase_if(path_.undetermined, [&](const auto& each) { return each.second >= n; });
  return stairs.solution().leftCols(n).cwiseProduct(sizes_);
}

// A short step is taken even if it is worse: at a kink that brings the other branch into play.
void PathSolver::take(const Matrix& step, double allowed) {
  constexpr double kLongestStepInLogs = 2;
  constexpr int kHalvings = 6, kMostHalvings = 30;
  double longest = kLongestStepInLogs;
  for (Index j = 0; j < step.cols(); ++j) {
    if (system_.in_logs[j]) longest = std::max(longest, largest(step.col(j)));
  }
  const Matrix start = path_.at.choices;
  double share = kLongestStepInLogs / longest;
  for (int halving = 0; halving < kMostHalvings; ++halving, share /= 2) {
    path_.at.choices = start + share * step;
    keep_within_limits(false);
    evaluate();
    const double reached = path_.residuals.cwiseProduct(weights_).norm();
    if (halving < kHalvings ? reached <= allowed : std::isfinite(reached)) return;
  }
}

Path PathSolver::solve() {
  constexpr double kNoise = 1e-8;  // a residual below this that stops falling is rounding
  // Whole steps find where a constraint binds, though each makes other periods worse for a while.
  constexpr double kSetbackAtKinks = 100;
  keep_within_limits(true);
  evaluate();
  double last = kInfinity, earlier = 0;
  for (int iteration = 0;; ++iteration) {
    weigh();
    path_.errors = path_.residuals.cwiseProduct(weights_);
    const double size = largest(path_.errors), whole = path_.errors.norm();
    path_.history.push_back(size);
    context_.progress(iteration + 1, size);
    path_.converged = size <= problem_.tolerance || (size < kNoise && size > last / 2);
    if (path_.converged || !std::isfinite(size) || iteration == problem_.max_iterations) break;
    const Matrix step = find_step();
    if (!step.allFinite()) break;
    const double setback = problem_.takes_whole_steps ? kInfinity
                           : system_.has_kinks        ? kSetbackAtKinks
                                                      : 1;
    take(step, std::max({whole, earlier, kNoise}) * setback);
    last = size;
    earlier = whole;
  }
  return std::move(path_);
}

}  // namespace

Path solve_path(const PathProblem& problem, const Context& context) {
  require(problem.model && !problem.model->system->has_laws(), "a path needs a model with no law");
  const System& system = *problem.model->system;
  const Index periods = problem.states.rows(), free = periods - problem.ends.rows();
  require(free > 0 && has_shape(problem.states, periods, system.states + 1) &&
              has_shape(problem.choices, periods, system.choices) &&
              (free == periods || problem.ends.cols() == system.choices) &&
              (problem.response.cols() == 0 ||
               has_shape(problem.response, system.choices, system.states)) &&
              (problem.offsets.size() == 0 || has_shape(problem.offsets, free, system.choices)),
          "the path does not match the model");
  return PathSolver(problem, context).solve();
}

Matrix evaluate_by_period(const CalibratedModel& model, const Tape& tape, const Matrix& parameters,
                          const Decisions& at, const Context& context) {
  const System& system = *model.system;
  const Index rows = at.states.rows();
  require(has_shape(parameters, rows, system.parameters) && at.states.cols() == system.states + 1 &&
              has_shape(at.choices, rows, system.choices) &&
              has_shape(at.expectations, rows, system.expectations),
          "the decisions do not match the equations");
  Interpreter interpreter(tape, model.parameters);
  Block block = system.block();
  Lanes own, numbers = model.parameters.transpose().replicate<kLanes, 1>();
  Lanes out = Lanes::Zero(kLanes, tape.outputs());
  Matrix result(rows, tape.outputs());
  for (Index index = 0; index < block_count(rows); ++index) {
    if (index % 64 == 63) context.poll();
    const Index first = index * kLanes;
    block.count = rows_in_block(rows, index);
    load(parameters, first, block.count, own);
    if (own != numbers.leftCols(own.cols())) {
      numbers.leftCols(own.cols()) = own;
      interpreter.set_parameters(numbers);
    }
    load(at.states, first, block.count, block.state);
    load(at.choices, first, block.count, block.choice);
    load(at.expectations, first, block.count, block.expectation);
    interpreter.run(block);
    interpreter.read(out);
    store(out, first, block.count, result);
  }
  return result;
}

}  // namespace expectonce
