// Conjugate gradients on the normal equations, stopped early by validation. With two points for
// each term, least squares itself would fit as much noise as it leaves.
#include "iterative_fit.hpp"

#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

constexpr Index kHeldOut = 1024, kShares = 8;
// Of the squared error at the held-out points. Chance alone gains about 1 / kHeldOut.
constexpr double kLeastGain = 0.01;
constexpr int kMostSteps = 40;

Eigen::ArrayXd dots(const MatrixView& a, const MatrixView& b) {
  return a.cwiseProduct(b).colwise().sum();
}

class IterativeFitter final : public Fitter {
 public:
  IterativeFitter(const Polynomial& basis, const Context& context)
      : basis_(basis), context_(context), on_plane_(cholesky_regression()) {
    require(basis.family() == Family::hermite, "an iterative fit needs a Hermite basis");
    weights_.resize(basis.size());
    std::vector<Term> linear;
    for (Index t = 0; t < basis.size(); ++t) {
      const Term& term = basis.terms()[t];
      if (total_degree(term) <= 1 && t == length(linear)) linear.push_back(term);
      weights_[t] = std::sqrt(hermite_mean_square(term));
    }
    plane_.emplace(Family::hermite, std::move(linear), basis.coordinates());
  }

  void set_points(const Matrix& states, double) override {
    require(basis_.fits(states.cols() - 1) && states.rows() > 2 * kHeldOut,
            "the points do not fit the basis");
    states_ = states;
    design_ = plane_->design(states);
    on_plane_->factor(design_, context_);
  }

  Fit fit(const Matrix& values, const Matrix& start) override {
    const Index functions = values.cols(), used = states_.rows() - kHeldOut;
    require(values.rows() == states_.rows() && has_shape(start, basis_.size(), functions),
            "the values do not match the points");
    Matrix residuals = values - basis_.values(states_, start, functions, context_);
    Fit result{start, (dots(residuals, residuals) / static_cast<double>(values.rows())).sqrt()};
    result.coefficients.topRows(plane_->size()) += take_plane_from(residuals);

    Matrix direction = Matrix::Zero(start.rows(), functions), last = direction;
    for (int step = 0; step < kMostSteps; ++step) {
      const Matrix gradient = scaled_moments(residuals.topRows(used));
      const Eigen::ArrayXd turn = dots(gradient, gradient - last) / dots(last, last);
      direction = weights_.cwiseInverse().asDiagonal() * gradient +
                  direction * (turn > 0 && turn.isFinite()).select(turn, 0).matrix().asDiagonal();
      last = gradient;

      const auto unseen = residuals.bottomRows(kHeldOut);
      const Matrix trial =
          basis_.values(states_.bottomRows(kHeldOut), direction, functions, context_);
      const Eigen::ArrayXd along = dots(unseen, trial), best = along / dots(trial, trial);
      const auto gains = (along > 0 && along * best > kLeastGain * dots(unseen, unseen)).eval();
      if (!gains.any()) break;

      Matrix moves = basis_.values(states_, direction, functions, context_);
      direction.topRows(plane_->size()) -= take_plane_from(moves);
      const auto seen = moves.topRows(used);
      const Eigen::ArrayXd least_squares = dots(residuals.topRows(used), seen) / dots(seen, seen);
      const Vector lengths = gains.select(best.min(least_squares), 0);
      result.coefficients += direction * lengths.asDiagonal();
      residuals -= moves * lengths.asDiagonal();
    }
    return result;
  }

 private:
  // Returns the coefficients of what it took.
  Matrix take_plane_from(Matrix& values) const {
    Matrix coefficients = on_plane_->solve(values, context_);
    add_product(values, design_, coefficients, -1);
    return coefficients;
  }

  // X'r over the first points, for terms of unit size; zero for the linear ones.
  Matrix scaled_moments(const MatrixView& residuals) const {
    const Index functions = residuals.cols(), rows = (functions + kPack - 1) / kPack * kPack;
    const Vector sizes = residuals.cwiseAbs().colwise().maxCoeff().cwiseMax(1e-300);
    const Index points = residuals.rows();
    // The shares do not depend on the number of threads, and so neither does the rounding.
    std::vector<Eigen::MatrixXf> sums(kShares);
    parallel_for(
        context_, kShares, basis_.cost() * static_cast<double>(residuals.size()),
        [&](Index share, const Thread&) {
          Basis::Scratch scratch;
          Lanes states;
          Eigen::MatrixXf own = Eigen::MatrixXf::Zero(rows, kLanes);
          sums[share].setZero(rows, basis_.size());
          for (Index i = share; i < block_count(points) && !interrupted(); i += kShares) {
            const int count = rows_in_block(points, i);
            load(states_, i * kLanes, count, states);
            own.topLeftCorner(functions, count) =
                (residuals.middleRows(i * kLanes, count) * sizes.cwiseInverse().asDiagonal())
                    .transpose()
                    .cast<float>();
            basis_.add_moments(states, count, own, sums[share], scratch);
          }
        });
    for (Index share = 1; share < kShares; ++share) sums[0] += sums[share];
    Matrix moments = weights_.cwiseInverse().asDiagonal() *
                     sums[0].topRows(functions).transpose().cast<double>() * sizes.asDiagonal();
    moments.topRows(plane_->size()).setZero();
    return moments;
  }

  const Polynomial& basis_;
  const Context& context_;
  std::optional<Polynomial> plane_;
  std::shared_ptr<Regression> on_plane_;
  Matrix states_, design_;  // the latter of the plane
};

}  // namespace

std::unique_ptr<Fitter> iterative_fitter(const Polynomial& hermite, const Context& context) {
  return std::make_unique<IterativeFitter>(hermite, context);
}

}  // namespace expectonce
