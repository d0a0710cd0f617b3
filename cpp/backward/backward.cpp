#include "backward.hpp"

#include <cmath>
#include <cstdio>
#include <cstdlib>

#include "../iteration/krylov.hpp"
#include "../support/random.hpp"
#include "tangent.hpp"

namespace expectonce {
namespace {

constexpr double kEndless = 1e6;  // a horizon from which on a step is Newton's
// A logarithm moves by at most the first as a whole, and by the second more at any point.
constexpr double kLongestShiftInLogs = 3, kLongestStepInLogs = 2;
constexpr double kTrimmed = 0.03;  // the share of the points that a size leaves out
// A step is trusted further if its residual misses the prediction by less than the first share of
// the old residual, and is taken back if it misses by more than the second and gains nothing.
constexpr double kWellPredicted = 0.35, kBadlyPredicted = 1.0;
constexpr double kMostNewUnknown = 0.05;
constexpr int kMostForcedSweeps = 30;

// Not quite zero, so that what is in logarithms or under a negative power stays finite.
class LastPeriod final : public Forecast {
 public:
  explicit LastPeriod(const CalibratedModel& model) : values_(1e-3 * model.expectation) {}

  Function function() const override {
    return [this](const Block&, Lanes& out) { out.rowwise() = values_.transpose(); };
  }
  Index outputs() const override { return values_.size(); }
  bool depends_on_choice() const override { return false; }
  double cost() const override { return 0; }

 private:
  Vector values_;
};

class Iteration {
 public:
  Iteration(const Problem& problem, const BackwardOptions& options, const Context& context)
      : problem_(problem),
        options_(options),
        context_(context),
        sweep_(problem, options.node_weights, context),
        table_(problem, problem.start.states.topRows(sweep_.points()), context,
               sweep_.functions()) {}

  BackwardResult run();

 private:
  // A table, and what one period makes of it.
  struct Point {
    Matrix values, image;
    Vector signs;
    Sweep::State sweep = {};
  };

  bool start();
  bool evaluate(double tolerance);
  bool read_image();
  double size(const Matrix& change, double trimmed = kTrimmed) const;
  LinearMap scaled(const Tangent& tangent) const;
  BackwardResult finish(Outcome outcome);

  const Problem& problem_;
  const BackwardOptions& options_;
  const Context& context_;
  Sweep sweep_;
  Table table_;
  Matrix values_, image_, hessenberg_;
  Vector units_;  // for each column
  std::shared_ptr<const Forecast> forecast_;
  Course course_;
};

// Turns the sweep into `image_`. A function that has changed sign is held in levels from now on.
bool Iteration::read_image() {
  image_ = sweep_.gather(sweep_.state.outputs);
  const Index f = table_.functions;
  for (Index j = 0; j < f; ++j) {
    bool kept = true;
    for (Index regime = 0; table_.signs[j] != 0 && regime < table_.regimes; ++regime) {
      for (Index point = 0; point < table_.points; ++point) {
        kept &= !sweep_.state.known[regime][point] ||
                table_.signs[j] * image_(point, regime * f + j) > 0;
      }
    }
    if (kept) continue;
    table_.from_fit(values_);
    table_.signs[j] = 0;
    table_.to_fit(values_);
    forecast_ = nullptr;
  }
  table_.to_fit(image_);
  for (Index regime = 0; regime < table_.regimes; ++regime) {
    for (Index point = 0; point < table_.points; ++point) {
      if (sweep_.state.known[regime][point]) continue;
      image_.row(point).segment(regime * f, f) = values_.row(point).segment(regime * f, f);
    }
  }
  sweep_.complete(image_);
  // Extrapolation from the edge of what is feasible can be as steep as any.
  constexpr double kFarthestInLogs = 30;
  for (Index j = 0; j < image_.cols(); ++j) {
    const auto& known = sweep_.state.known[j / f];
    if (table_.signs[j % f] == 0 || !sweep_.state.completions[j / f]) continue;
    double low = kInfinity, high = -kInfinity;
    for (Index point = 0; point < table_.points; ++point) {
      if (!known[point]) continue;
      low = std::min(low, image_(point, j));
      high = std::max(high, image_(point, j));
    }
    image_.col(j) = image_.col(j).cwiseMax(low - kFarthestInLogs).cwiseMin(high + kFarthestInLogs);
  }
  return image_.allFinite() && sweep_.unknown_share() < 1;
}

bool Iteration::start() {
  const System& system = *problem_.model->system;
  sweep_.adopt();
  if (options_.earlier) {
    sweep_.state.forced = false;
    sweep_.solve(*forecast_from(problem_.model, *options_.earlier), 1e-7);
  }
  if (options_.from_last_period) sweep_.solve(LastPeriod(*problem_.model), 1e-7);
  // A multiplier can be positive everywhere only by rounding.
  constexpr double kRounding = 1e-13;
  const Matrix& outputs = sweep_.state.outputs;
  values_.resize(table_.points, table_.functions * table_.regimes);
  for (Index j = 0; j < table_.functions; ++j) {
    std::vector<double> own;
    for (Index row = 0; row < outputs.rows(); ++row) {
      if (sweep_.state.shares[row] > 0) own.push_back(outputs(row, j));
    }
    if (own.empty()) return false;
    std::nth_element(own.begin(), own.begin() + length(own) / 2, own.end());
    const double middle = own[own.size() / 2], sign = middle > 0 ? 1 : -1;
    const bool one_sign = std::all_of(own.begin(), own.end(), [&](double value) {
      return sign * value > kRounding * std::abs(middle);
    });
    const bool is_choice = system.has_laws() && system.ahead.outcomes[j] < system.choices;
    table_.signs[j] = one_sign && !is_choice ? sign : 0;
    for (Index regime = 0; regime < table_.regimes; ++regime) {
      values_.col(regime * table_.functions + j).setConstant(middle);
    }
  }
  table_.to_fit(values_);
  if (!read_image()) return false;
  values_ = image_;
  return true;
}

bool Iteration::evaluate(double tolerance) {
  forecast_ = forecast_from(problem_.model, table_.approximate(values_));
  sweep_.solve(*forecast_, tolerance);
  const bool finite = read_image();
  if (!forecast_) forecast_ = forecast_from(problem_.model, table_.approximate(values_));
  units_ = table_.units(values_).cwiseMax(table_.units(image_)).replicate(table_.regimes, 1);
  return finite;
}

// The root mean square over the known points, but for the worst of them. Corners that are nearly
// infeasible need not settle: a simulation shows whether they matter.
double Iteration::size(const Matrix& change, double trimmed) const {
  const Index f = table_.functions;
  std::vector<double> squares;
  for (Index regime = 0; regime < table_.regimes && f > 0; ++regime) {
    const Vector own =
        (change.middleCols(regime * f, f) * units_.head(f).cwiseInverse().asDiagonal())
            .rowwise()
            .squaredNorm();
    for (Index point = 0; point < table_.points; ++point) {
      if (sweep_.state.known[regime][point]) squares.push_back(own[point]);
    }
  }
  if (!change.allFinite()) return kInfinity;
  if (squares.empty()) return 0;
  const Index kept =
      length(squares) - static_cast<Index>(trimmed * static_cast<double>(squares.size()));
  std::nth_element(squares.begin(), squares.begin() + kept - 1, squares.end());
  return std::sqrt(Vector::Map(squares.data(), kept).sum() / static_cast<double>(kept * f));
}

LinearMap Iteration::scaled(const Tangent& tangent) const {
  return [this, &tangent](const Vector& in, Vector& out) {
    out.resize(in.size());
    Matrix::Map(out.data(), values_.rows(), values_.cols()) =
        tangent(Matrix::Map(in.data(), values_.rows(), values_.cols()) * units_.asDiagonal()) *
        units_.cwiseInverse().asDiagonal();
  };
}

BackwardResult Iteration::run() {
  const bool trace = std::getenv("EO_TRACE");
  const IterationOptions& limits = problem_.iteration;
  const bool plain = limits.acceleration == Acceleration::none;
  if (!start() || !evaluate(1e-7)) return finish(Outcome::not_finite);
  double horizon = options_.earlier && !plain ? kEndless : 1, least = kInfinity;
  double last_whole = kInfinity;
  int forced = 0, since_least = 0, plain_steps = options_.earlier ? 0 : 2, backoff = 1;

  for (int iteration = 1; iteration <= limits.max_iterations; ++iteration) {
    context_.poll();
    const Matrix residual = image_ - values_;
    const double residual_size = size(residual);
    const double tolerance = std::clamp(1e-3 * residual_size, 1e-13, 1e-7);
    if (sweep_.state.forced && ++forced > kMostForcedSweeps) return finish(Outcome::not_finite);
    if (plain || sweep_.state.forced || plain_steps > 0) {
      course_.history.push_back(residual_size);
      context_.progress(iteration, residual_size);
      if (trace)
        std::printf("  %3d plain r %.1e (%.1e) unknown %.3f %s\n", iteration, residual_size,
                    size(residual, 0), sweep_.unknown_share(), sweep_.state.forced ? "forced" : "");
      values_ += limits.damping * residual;
      if (plain && !sweep_.state.forced && size(residual, 0) <= limits.tolerance)
        return finish(Outcome::converged);
      if (!evaluate(tolerance)) return finish(Outcome::not_finite);
      plain_steps = std::max(plain_steps - 1, 0);
      horizon = std::clamp(horizon, 4.0, 16.0);
      continue;
    }

    const Tangent tangent(problem_, table_, *forecast_, sweep_, image_, context_);
    const Vector right = (residual * units_.cwiseInverse().asDiagonal()).reshaped();
    const Point before{values_, image_, table_.signs, sweep_.state};
    const double unknown = sweep_.unknown_share();
    for (;;) {
      const double share = horizon < kEndless ? 1 - 1 / horizon : 1;
      const Accumulated sum =
          accumulate(scaled(tangent), share, right, horizon < kEndless ? 0.03 : 3e-3,
                     horizon < kEndless ? 200 : 600, context_);
      const auto shaped = [&](const Vector& v) -> Matrix {
        return Matrix::Map(v.data(), values_.rows(), values_.cols()) * units_.asDiagonal();
      };
      Matrix step = shaped(sum.sum);
      const Matrix predicted =
          shaped(sum.residual + (1 - share) / share * (sum.sum - right + sum.residual));
      const double distance = std::max(size(step), residual_size), whole = size(step, 0);
      const bool saturated = size(predicted) < 0.1 * residual_size || residual_size < 1e-13;
      const bool settled = whole <= 3 * limits.tolerance || whole > 0.5 * last_whole;
      if (trace)
        std::printf("  %3d H %.0f r %.1e (%.1e) step %.1e (%.1e) gmres %d left %.1e unknown %.3f",
                    iteration, horizon, residual_size, size(residual, 0), distance, whole,
                    sum.steps, sum.residual.norm() / right.norm(), unknown);
      last_whole = whole;
      if ((saturated || horizon >= kEndless) && distance <= limits.tolerance && settled) {
        if (trace) std::printf("\n");
        course_.history.push_back(distance);
        if (options_.spectrum_steps > 0 && right.size() > 0) {
          std::mt19937_64 random(0);
          const Vector noise = Vector::NullaryExpr(right.size(), [&] { return uniform(random); });
          hessenberg_ = hessenberg(scaled(tangent), noise, options_.spectrum_steps);
        }
        // Where a corner has not settled, its step is not to be trusted unseen.
        const double most = 100 * limits.tolerance;
        values_ += shaped(sum.sum.cwiseMax(-most).cwiseMin(most));
        return finish(Outcome::converged);
      }
      double shortening = limits.damping;
      for (Index j = 0; j < step.cols(); ++j) {
        if (!table_.is_logarithm(j % table_.functions)) continue;
        const double shift =
            std::clamp(step.col(j).mean(), -kLongestShiftInLogs, kLongestShiftInLogs);
        step.col(j) =
            step.col(j).cwiseMax(shift - kLongestStepInLogs).cwiseMin(shift + kLongestStepInLogs);
      }
      values_ += shortening * step;
      const bool finite = step.allFinite() && evaluate(tolerance);
      const bool comparable = finite && table_.signs == before.signs && !sweep_.state.forced;
      const Matrix expected = residual + shortening * (predicted - residual);
      const double miss =
          comparable ? size(image_ - values_ - expected) / residual_size : kInfinity;
      const double gain = comparable ? size(image_ - values_) / residual_size : kInfinity;
      if (trace) std::printf(" miss %.2f gain %.2f\n", miss, gain);
      if ((miss <= kBadlyPredicted || gain < 1) &&
          sweep_.unknown_share() <= unknown + kMostNewUnknown) {
        course_.history.push_back(distance);
        context_.progress(iteration, distance);
        if (miss < kWellPredicted) {
          horizon = saturated ? kEndless : horizon * (miss < 0.1 ? 16 : 4);
          backoff = 1;
        } else if (gain > 0.8) {
          horizon = std::max(std::min(horizon, distance / residual_size) / 1.5, 2.0);
        }
        break;
      }
      values_ = before.values;
      image_ = before.image;
      table_.signs = before.signs;
      sweep_.state = before.sweep;
      forecast_ = forecast_from(problem_.model, table_.approximate(values_));
      units_ = table_.units(values_).cwiseMax(table_.units(image_)).replicate(table_.regimes, 1);
      horizon =
          std::min(horizon, std::isfinite(distance) ? 2 * distance / residual_size : horizon) / 4;
      if (horizon < 1.5) {
        course_.history.push_back(residual_size);
        plain_steps = backoff;
        backoff = std::min(2 * backoff, 16);
        break;
      }
    }
    since_least = residual_size < 0.9 * least ? 0 : since_least + 1;
    if (since_least == 0) least = residual_size;
    if (limits.patience > 0 && since_least >= limits.patience) return finish(Outcome::diverged);
  }
  return finish(Outcome::max_iterations);
}

BackwardResult Iteration::finish(Outcome outcome) {
  BackwardResult result;
  course_.outcome = outcome;
  if (course_.history.empty()) course_.history.push_back(kNaN);
  Decisions& at = sweep_.state.at;
  if (outcome == Outcome::converged || outcome == Outcome::max_iterations) {
    table_.approximate(values_);
    result.choices = sweep_.gather(at.choices);
    sweep_.complete(result.choices);
    result.units = table_.units(values_);
    result.values = values_;
    result.hessenberg = hessenberg_;
  }
  result.known.resize(table_.points, table_.regimes);
  for (Index regime = 0; regime < table_.regimes; ++regime) {
    const auto& known = sweep_.state.known[regime];
    std::copy(known.begin(), known.end(), result.known.col(regime).begin());
  }
  for (Index row = 0; row < at.choices.rows(); ++row) {
    if (sweep_.state.failures[row] > 0 || !sweep_.state.solved[row])
      at.choices.row(row).setConstant(kNaN);
  }
  result.fixed_point = {course_, table_.approximation(), std::move(at)};
  return result;
}

}  // namespace

BackwardResult solve_backward(const Problem& problem, const BackwardOptions& options,
                              const Context& context) {
  require(problem.model && problem.basis, "a problem needs a model and a basis");
  return Iteration(problem, options, context).run();
}

}  // namespace expectonce
