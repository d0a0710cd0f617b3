#include "induction.hpp"

#include "../backward/sweep.hpp"
#include "../support/dense.hpp"

namespace expectonce {
namespace {

// Puts into the rows what a period's draw decides: the chain's values, and the normal states that
// are taken at nodes or left out.
void place_shocks(const Problem& problem, const Shocks& shocks, const Quadrature& rule,
                  Index points, Matrix& states) {
  const Index first = problem.model->system->endogenous, nodes = rule.weights.size();
  const Matrix shifts = product(rule.nodes, transposed(shocks.root));
  Matrix centres = shocks.mean.transpose().replicate(points, 1);
  for (int column : problem.basis->columns()) {
    if (column < first || column >= first + shocks.gaussian()) continue;
    // The nodes are symmetric around each point.
    centres.col(column - first) = product(
        problem.start.states.col(column).head(points * nodes).reshaped(points, nodes).eval(),
        rule.weights);
  }
  for (Index group = 0; group < shocks.regimes() * nodes; ++group) {
    auto own = states.middleRows(group * points, points);
    own.middleCols(first, shocks.gaussian()) = centres.rowwise() + shifts.row(group % nodes);
    own.middleCols(first + shocks.gaussian(), shocks.values.cols()).rowwise() =
        shocks.values.row(group / nodes);
  }
}

// The later period's choices may be no start at all, as where it has run a stock down to nothing.
void solve_period(const Problem& problem, const Forecast& forecast, double tolerance,
                  Sweep& sweep) {
  constexpr double kMoreUnknown = 0.1;
  const double unknown = sweep.unknown_share();
  sweep.solve(forecast, tolerance);
  if (sweep.unknown_share() <= std::min(unknown, 0.5) + kMoreUnknown) return;
  for (Index row = 0; row < length(sweep.state.solved); ++row) {
    if (sweep.state.solved[row]) continue;
    sweep.state.at.choices.row(row) = problem.start.choices.row(row);
    sweep.state.failures[row] = 0;
  }
  sweep.adopt();
  sweep.solve(forecast, tolerance);
}

}  // namespace

Induction solve_by_induction(const Calendar& calendar, Problem problem,
                             const InductionOptions& options, const Context& context) {
  const Index periods = options.periods, regimes = calendar.base().shocks.regimes();
  const Quadrature& rule = options.rule;
  require(periods > 0 && problem.basis && options.guess_basis &&
              options.guess_basis->size() == problem.basis->size() &&
              has_shape(rule.nodes, rule.weights.size(), calendar.draw(0).root.cols()),
          "the options of an induction do not match its problem");
  // The sweep reads its period's model from `problem`; the table that of the period before.
  problem.model = calendar.model(periods - 1);
  Sweep sweep(problem, rule.weights, context);
  sweep.may_force = false;
  Problem before = problem;
  std::optional<Table> table;
  const Index points = sweep.points(), functions = sweep.functions(), width = functions * regimes;

  Induction result;
  result.forecasts.assign(periods, options.last);
  result.first_guesses.resize(periods);
  result.values = result.expected = Matrix::Zero(points, periods * width);
  result.known = Matrix::Zero(points, periods * regimes);
  Decisions& at = sweep.state.at;
  const Shocks* placed = nullptr;
  for (Index period = periods - 1; period >= 0; --period) {
    context.progress(static_cast<int>(periods - period), 0);
    const Shocks& draw = calendar.draw(period);
    problem.model = before.model;
    before.model = calendar.model(period - 1);
    if (&draw != placed) place_shocks(problem, draw, rule, points, at.states);
    if (!placed || draw.root != placed->root)
      table.emplace(before, problem.start.states.topRows(points), context, functions);
    if (!placed) sweep.adopt();
    placed = &draw;
    solve_period(problem, *forecast_from(problem.model, result.forecasts[period]),
                 options.tolerance, sweep);

    Matrix values = sweep.gather(sweep.state.outputs), choices = sweep.gather(at.choices);
    table->signs = sweep.signs();
    table->to_fit(values);
    values = values.array().isFinite().select(values, 0.0);
    sweep.complete_table(values, table->signs);
    sweep.complete(choices);
    if (sweep.unknown_share() == 1 || !values.allFinite() || !choices.allFinite()) {
      result.failed = period;
      break;
    }
    result.first_guesses[period] = {options.guess_basis, table->fit(choices), Timing::today,
                                    Vector::Zero(at.choices.cols())};
    for (Index regime = 0; regime < regimes; ++regime) {
      const auto& known = sweep.state.known[regime];
      std::copy(known.begin(), known.end(), result.known.col(period * regimes + regime).begin());
    }
    if (period == 0) break;
    const Matrix& fitted = (result.forecasts[period - 1] = table->approximate(values)).coefficients;
    const Vector units = table->units(values).cwiseInverse().replicate(regimes, 1);
    result.values.middleCols(period * width, width) = values * units.asDiagonal();
    result.expected.middleCols(period * width, width) =
        (problem.basis->interpolates() ? fitted : values) * units.asDiagonal();
  }
  for (Index row = 0; row < at.choices.rows(); ++row) {
    if (!sweep.state.solved[row]) at.choices.row(row).setConstant(kNaN);
  }
  result.at_points = std::move(at);
  return result;
}

}  // namespace expectonce
