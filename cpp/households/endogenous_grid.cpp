#include "endogenous_grid.hpp"

#include <algorithm>
#include <numeric>

#include "../support/dense.hpp"
#include "../support/elementary.hpp"
#include "savings_chain.hpp"

namespace expectonce {
namespace {

constexpr double kSteepRange = 12;  // of the logarithm of marginal utility
constexpr double kRounding = 2e-15;

void convert_logs(const System& system, Matrix& choices, bool to_levels) {
  for (Index j = 0; j < system.choices; ++j) {
    if (!system.in_logs[j]) continue;
    to_levels ? exponentiate(choices.col(j)) : take_logarithms(choices.col(j));
  }
}

// For each row of `expected`, the choices of a row of `at` whose own integrand is about as large.
// The Euler equation nearly holds with them, however many times larger that is than the row's own.
Matrix most_alike(const CalibratedModel& model, const Decisions& at, const Matrix& expected,
                  const Context& context) {
  const Vector own = evaluate(model, model.system->integrands, at, context).col(0);
  if (!own.allFinite()) return at.choices;
  std::vector<Index> order(own.size()), rows;
  std::iota(order.begin(), order.end(), 0);
  const auto value = [&](Index row) { return own[row]; };
  std::ranges::sort(order, {}, value);
  for (const double wanted : expected.col(0)) {
    rows.push_back(*std::ranges::lower_bound(order.begin(), order.end() - 1, wanted, {}, value));
  }
  return at.choices(rows, Eigen::indexing::all);
}

}  // namespace

void require_household(const CalibratedModel& model, const CalibratedModel& inverse) {
  const System &own = *model.system, &other = *inverse.system;
  require(own.endogenous == 1 && model.shocks.gaussian() == 0 && own.expectations > 0 &&
              !own.has_nested_expectations && other.choices == own.choices &&
              other.expectations == own.expectations,
          "the model is not a household's");
}

bool EndogenousGrid::step(const Policy& forward, const Policy& backward, const Vector& next_knots,
                          const Matrix& expected, Decisions& at, double tolerance,
                          const Context& context) {
  const CalibratedModel& model = forward.model();
  const System& system = *model.system;
  const Index knots = next_knots.size(), regimes = model.shocks.regimes();
  const Index m = system.expectations, rows = knots * regimes;
  Vector grid = at.states.col(0).head(knots), savings = next_knots;
  if (system.in_logs[0]) exponentiate(grid);
  if (system.in_logs[0]) exponentiate(savings);
  points_.states = at.states;
  points_.states.col(0) = next_knots.replicate(regimes, 1);
  points_.expectations.resize(rows, m);
  for (Index regime = 0; regime < regimes; ++regime) {
    points_.expectations.middleRows(regime * knots, knots) = expected.middleCols(regime * m, m);
  }
  const Matrix before = points_.choices;
  if (!backward.try_refine(points_, tolerance / 10, context)) {
    points_.choices = most_alike(model, at, points_.expectations, context);
    if (!backward.try_refine(points_, tolerance / 10, context)) {
      points_.choices = before;
      return false;
    }
  }

  // Choices are interpolated in levels, in which they and the budget are close to linear.
  Matrix levels = points_.choices;
  convert_logs(system, levels, true);
  const Vector assets = levels.col(0);
  levels.col(0) = savings.replicate(regimes, 1);
  std::vector<Index> bound, first_rows;
  monotone = true;
  for (Index first = 0; first < rows; first += knots) {
    const auto own = assets.segment(first, knots);
    monotone &= (own.tail(knots - 1).array() > own.head(knots - 1).array()).all();
    for (Index i = 0, left = 0; i < knots; ++i) {
      while (left + 2 < knots && own[left + 1] <= grid[i]) ++left;
      const double t = std::max(0.0, (grid[i] - own[left]) / (own[left + 1] - own[left]));
      for (Index j = 0; j < levels.cols(); ++j) {
        const double low = levels(first + left, j);
        at.choices(first + i, j) = low + t * (levels(first + left + 1, j) - low);
      }
      if (grid[i] >= own[0]) continue;
      bound.push_back(first + i);
      first_rows.push_back(first);
    }
  }
  convert_logs(system, at.choices, false);
  Decisions limited{at.states(bound, Eigen::indexing::all), at.choices(bound, Eigen::indexing::all),
                    points_.expectations(first_rows, Eigen::indexing::all)};
  if (!forward.try_refine(limited, tolerance, context)) return false;
  at.choices(bound, Eigen::indexing::all) = limited.choices;
  return true;
}

Matrix EndogenousGrid::cubic_choices(const Decisions& at, const System& system, Index knots) const {
  Matrix levels = points_.choices, choices = at.choices;
  convert_logs(system, levels, true);
  convert_logs(system, choices, true);
  Vector grid = at.states.col(0).head(knots), assets = points_.states.col(0);
  if (system.in_logs[0]) exponentiate(grid);
  if (system.in_logs[0]) exponentiate(assets);
  assets.swap(levels.col(0));
  for (Index first = 0; knots >= 4 && first < levels.rows(); first += knots) {
    const double* own = assets.data() + first;
    for (Index i = 0, left = 0; i < knots; ++i) {
      while (left + 4 < knots && own[left + 2] <= grid[i]) ++left;
      if (grid[i] <= own[0] || grid[i] >= own[knots - 1]) continue;
      const double* x = own + left;
      const double a = grid[i] - x[0], b = grid[i] - x[1], c = grid[i] - x[2], d = grid[i] - x[3];
      const Eigen::Array4d above{b * c * d, a * c * d, a * b * d, a * b * c};
      const Eigen::Array4d below{(b - a) * (c - a) * (d - a), (a - b) * (c - b) * (d - b),
                                 (a - c) * (b - c) * (d - c), (a - d) * (b - d) * (c - d)};
      const Eigen::Array4d weights = above / below;
      for (Index j = 0; j < levels.cols(); ++j)
        choices(first + i, j) = (weights * levels.col(j).segment<4>(first + left).array()).sum();
    }
  }
  convert_logs(system, choices, false);
  return choices.array().isFinite().select(choices, at.choices);
}

FixedPoint solve_household(const Problem& problem, std::shared_ptr<const CalibratedModel> inverse,
                           bool precondition, const Context& context) {
  FittingPoints points(problem, context);
  const CalibratedModel& model = *problem.model;
  const System& system = *model.system;
  const Index knots = problem.basis->size(), regimes = model.shocks.regimes();
  const Index m = system.expectations;
  require(inverse && problem.basis->interpolates(), "a household needs a spline and an inverse");
  require_household(model, *inverse);
  const Guide flat{Matrix::Zero(system.choices, system.states), Matrix::Zero(m, 1)};
  const Policy backward(std::move(inverse), nullptr, flat), forward(problem.model, nullptr, flat);
  const ExpectationMap expect(model, *problem.basis, {}, context);

  Decisions& at = points.at;
  Matrix values = evaluate(model, system.integrands, at, context);
  Approximation fitted{problem.basis, {}, Timing::today, common_signs(values), true};
  fitted.to_fit(values);
  fitted.coefficients = points.fit(values);
  points.units = (fitted.signs.array() == 0).select(points.units, 1.0);

  const Vector own_knots = at.states.col(0).head(knots);
  Vector grid = own_knots;
  if (system.in_logs[0]) exponentiate(grid);
  EndogenousGrid endogenous(at);
  const auto step_back = [&](const Matrix& b, Matrix& image) {
    // Near a natural limit, consumption is a small difference of the budget's large terms.
    const bool is_steep = fitted.signs.all() && b.maxCoeff() - b.minCoeff() > kSteepRange;
    const double tolerance = is_steep ? kRounding : points.tolerance();
    Matrix expected = b;
    fitted.from_fit(expected);
    expected = over_chain(std::move(expected), model.shocks.transition);
    if (!endogenous.step(forward, backward, own_knots, expected, at, tolerance, context))
      return false;
    values = evaluate(model, system.integrands, at, context);
    fitted.to_fit(values);
    image = points.fit(values, b).coefficients;
    return true;
  };
  precondition &= m == 1 && fitted.signs[0] != 0;
  std::optional<SavingsChain> chain;
  double last_residual = kInfinity;
  bool renewed = false;
  const auto map = [&](const Matrix& b, Matrix& image) {
    renewed = precondition && (!chain || last_residual > 0.03);
    // How much of a rise in tomorrow's log integrand comes through to today's.
    constexpr double kRise = 1e-4;
    Matrix raised;
    if (renewed && !step_back(b.array() + kRise, raised)) return false;
    if (!step_back(b, image)) return false;
    if (renewed) {
      Matrix savings = Matrix::Map(at.choices.data(), knots, regimes), tilt = b;
      if (system.in_logs[0]) exponentiate(savings);
      exponentiate(tilt);
      if (!savings.allFinite()) return false;
      const Matrix survival = ((raised - image) / kRise).cwiseMax(0).cwiseMin(0.9999);
      chain.emplace(grid, savings, model.shocks.transition, tilt, survival, context);
    }
    if (chain) image = b + chain->accumulate(image - b);
    return true;
  };
  const Course course = points.iterate(fitted.coefficients, map, [&](double residual) {
    last_residual = residual;
    return Verdict{residual, 0, endogenous.monotone, renewed};
  });
  return {course, expect(fitted), std::move(at)};
}

}  // namespace expectonce
