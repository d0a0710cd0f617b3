#include "iterate.hpp"

#include <cmath>

namespace expectonce {
namespace {

constexpr double kTrimmed = 0.03;  // the share of the points that a size leaves out
// Today's equations are solved to this share of the residual, within these limits.
constexpr double kShareOfResidual = 1e-3, kTightest = 1e-13, kLoosest = 1e-7;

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

}  // namespace

Iterate::Iterate(const Problem& problem, const BackwardOptions& options, const Context& context)
    : problem_(problem),
      options_(options),
      context_(context),
      sweep_(problem, options.node_weights, context),
      table_(problem, problem.start.states.topRows(sweep_.points()), context, sweep_.functions()) {}

// Turns the sweep into `image_`. A function that has changed sign is held in levels from now on.
bool Iterate::read_image() {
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
  sweep_.complete_table(image_, table_.signs);
  return image_.allFinite() && sweep_.unknown_share() < 1;
}

bool Iterate::start() {
  sweep_.adopt();
  if (options_.earlier) {
    sweep_.state.forced = false;
    sweep_.solve(*forecast_from(problem_.model, *options_.earlier), kLoosest);
  }
  if (options_.from_last_period) sweep_.solve(LastPeriod(*problem_.model), kLoosest);
  if (sweep_.unknown_share() == 1) return false;
  table_.signs = sweep_.signs();
  values_ = sweep_.medians().transpose().replicate(table_.points, table_.regimes);
  table_.to_fit(values_);
  if (!read_image()) return false;
  values_ = image_;
  return evaluate(kLoosest, false);
}

void Iterate::approximate() {
  forecast_ = forecast_from(problem_.model, table_.approximate(values_));
}

bool Iterate::evaluate(double tolerance, bool tentative) {
  approximate();
  if (!sweep_.solve(*forecast_, tolerance, tentative)) return false;
  const bool finite = read_image();
  if (!forecast_) approximate();
  units_ = table_.units(values_).cwiseMax(table_.units(image_)).replicate(table_.regimes, 1);
  return finite;
}

bool Iterate::move(const Matrix& step, bool tentative) {
  const double tolerance = std::clamp(kShareOfResidual * size(residual()), kTightest, kLoosest);
  values_ += step;
  return step.allFinite() && evaluate(tolerance, tentative);
}

void Iterate::restore(const Snapshot& snapshot) {
  values_ = snapshot.values;
  image_ = snapshot.image;
  table_.signs = snapshot.signs;
  sweep_.state = snapshot.sweep;
  approximate();
  units_ = table_.units(values_).cwiseMax(table_.units(image_)).replicate(table_.regimes, 1);
}

double Iterate::size(const Matrix& change, bool whole) const {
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
  const Index kept = length(squares) - static_cast<Index>((whole ? 0 : kTrimmed) *
                                                          static_cast<double>(squares.size()));
  std::nth_element(squares.begin(), squares.begin() + kept - 1, squares.end());
  return std::sqrt(Vector::Map(squares.data(), kept).sum() / static_cast<double>(kept * f));
}

Vector Iterate::flat(const Matrix& change) const {
  return (change * units_.cwiseInverse().asDiagonal()).reshaped();
}

Matrix Iterate::shaped(const Vector& flat) const {
  return Matrix::Map(flat.data(), values_.rows(), values_.cols()) * units_.asDiagonal();
}

LinearMap Iterate::derivative() const {
  const auto tangent =
      std::make_shared<Tangent>(problem_, table_, *forecast_, sweep_, image_, context_);
  return [this, tangent](const Vector& in, Vector& out) { out = flat((*tangent)(shaped(in))); };
}

BackwardResult Iterate::finish(Course course, const Matrix& step) {
  BackwardResult result;
  if (course.history.empty()) course.history.push_back(kNaN);
  if (step.size() > 0) values_ += step;
  Decisions& at = sweep_.state.at;
  if (course.outcome == Outcome::converged || course.outcome == Outcome::max_iterations) {
    table_.approximate(values_);
    result.choices = sweep_.gather(at.choices);
    sweep_.complete(result.choices);
    result.units = table_.units(values_);
    result.values = values_;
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
  result.fixed_point = {std::move(course), table_.approximation(), std::move(at)};
  return result;
}

}  // namespace expectonce
