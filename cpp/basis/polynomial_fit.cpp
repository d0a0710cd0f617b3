// Fitting a polynomial to values at a set of points.
#include <cmath>

#include "../regression/gram.hpp"
#include "../support/dense.hpp"
#include "../support/elementary.hpp"
#include "polynomial.hpp"

namespace expectonce {
namespace {

Vector root_mean_squares(const Matrix& columns) {
  return columns.colwise().norm() / std::sqrt(static_cast<double>(columns.rows()));
}

class DenseFitter final : public Fitter {
 public:
  DenseFitter(const Polynomial& basis, std::shared_ptr<Regression> regression,
              const Context& context)
      : basis_(basis), regression_(std::move(regression)), context_(context) {}

  void set_points(const Matrix& states, double) override {
    design_ = basis_.design(states);
    weights_ = root_mean_squares(design_).cwiseMax(1e-100);
    if (design_.allFinite()) regression_->factor(design_, context_);
  }

  Fit fit(const Matrix& values, const Matrix& start) override {
    if (!design_.allFinite() || !values.allFinite()) return {start * kNaN, values.row(0) * kNaN};
    Matrix before = product(design_, start);
    if (regression_->exponentiates()) exponentiate(before);
    Fit result{regression_->solve(values, context_), root_mean_squares(values - before)};
    require(has_shape(result.coefficients, start.rows(), start.cols()),
            "a fit has the wrong shape");
    return result;
  }

 private:
  const Polynomial& basis_;
  std::shared_ptr<Regression> regression_;
  const Context& context_;
  Matrix design_;
};

// b = start + (X'X)^-1 X'(y - X start). The factor only sets how fast that converges, not where
// to, so it may be in single precision, or belong to slightly different points.
class StreamingFitter final : public Fitter {
 public:
  StreamingFitter(const Polynomial& basis, const Context& context)
      : basis_(basis), context_(context), buffers_(context, [] { return Buffers{}; }) {}

  void penalise(const Vector& penalties) override {
    require(penalties.size() == basis_.size(), "the penalties do not match the basis");
    penalties_ = penalties;
  }

  void set_points(const Matrix& states, double moved) override {
    require(basis_.fits(states.cols() - 1) && states.rows() > 0, "the points do not fit the basis");
    states_ = states;
    drift_ += moved;
    if (drift_ < 2e-4) return;
    drift_ = 0;
    single_ = basis_.size() >= 100 && single_ && factor(rough_, 0) > 2e-3;
    if (!single_) {
      rough_ = Gram<float>();
      factor(exact_, 1e-13);
    }
    weights_ = (single_ ? rough_.norms() : exact_.norms()) / std::sqrt(points());
  }

  Fit fit(const Matrix& values, const Matrix& start) override {
    require(values.rows() == states_.rows() && has_shape(start, basis_.size(), values.cols()),
            "the values do not match the points");
    const Index functions = values.cols(), size = basis_.size(), rows = (functions + 3) / 4 * 4;
    const double flops = 2 * basis_.cost() * static_cast<double>(values.size());
    // The shares do not depend on the number of threads, and so neither does the rounding.
    const Index blocks = block_count(states_.rows());
    const Index shares = std::min<Index>(blocks, flops < 4e6 ? 1 : 8);
    sums_.resize(shares);
    const bool from_zero = start.isZero(0);
    Matrix squares = Matrix::Zero(functions, shares);
    parallel_for(context_, shares, flops, [&](Index share, const Thread& thread) {
      Buffers& own = buffers_[thread];
      own.fitted.setZero(kLanes, functions);
      own.residuals.setZero(rows, kLanes);
      sums_[share].resize(rows, size);
      for (Index block = share; block < blocks && !interrupted(); block += shares) {
        const int count = expand(block, own);
        if (!from_zero) multiply(own.scratch.terms, start, count, own.fitted);
        auto residuals = own.residuals.topLeftCorner(functions, count);
        residuals =
            (values.middleRows(block * kLanes, count) - own.fitted.topRows(count)).transpose();
        squares.col(share) += residuals.rowwise().squaredNorm();
        multiply(rows, size, count, own.residuals.data(), rows, own.scratch.terms.data(), kLanes,
                 sums_[share].data(), rows, block != share);
      }
    });
    for (Index share = 1; share < shares; ++share) sums_[0] += sums_[share];
    Matrix moments = sums_[0].topRows(functions).transpose();
    if (penalties_.size() > 0) moments -= (points() * penalties_).asDiagonal() * start;
    return {start + (single_ ? rough_.solve(moments, context_) : exact_.solve(moments, context_)),
            (squares.rowwise().sum() / points()).cwiseSqrt()};
  }

  Matrix first_fit(const Matrix& values) override {
    if (!basis_.terms()[0].empty()) return Fitter::first_fit(values);
    // About the mean, one step of least squares in single precision is enough to begin with.
    const RowVector mean = values.colwise().mean();
    Matrix coefficients = Fitter::first_fit(values.rowwise() - mean);
    coefficients.row(0) += mean;
    return coefficients;
  }

 private:
  struct Buffers {
    Lanes states, fitted;
    Matrix residuals;
    Basis::Scratch scratch;
  };

  double points() const { return static_cast<double>(states_.rows()); }

  int expand(Index block, Buffers& own) const {
    const int count = rows_in_block(states_.rows(), block);
    load(states_, block * kLanes, count, own.states);
    basis_.expand(own.states, count, own.scratch);
    return count;
  }

  template <class Scalar>
  double factor(Gram<Scalar>& gram, double ridge) {
    constexpr Index kBlocksInPanel = 16;
    const Index blocks = block_count(states_.rows()), size = basis_.size();
    gram = Gram<Scalar>(size);
    typename Gram<Scalar>::Dense panel(size, std::min(blocks, kBlocksInPanel) * kLanes);
    for (Index first = 0; first < blocks; first += kBlocksInPanel) {
      const Index count = std::min(kBlocksInPanel, blocks - first);
      parallel_for(context_, count, 30.0 * static_cast<double>(panel.size()),
                   [&](Index task, const Thread& thread) {
                     Buffers& own = buffers_[thread];
                     const int rows = expand(first + task, own);
                     for (Index j = 0; j < size; j += 64) {
                       const Index width = std::min<Index>(64, size - j);
                       panel.block(j, task * kLanes, width, rows) =
                           own.scratch.terms.block(0, j, rows, width).transpose().cast<Scalar>();
                     }
                   });
      gram.add(panel.leftCols(std::min(count * kLanes, states_.rows() - first * kLanes)), context_);
    }
    if (penalties_.size() > 0) gram.add_to_diagonal(points() * penalties_);
    return gram.factor(ridge, context_);
  }

  const Polynomial& basis_;
  const Context& context_;
  PerThread<Buffers> buffers_;
  Matrix states_;
  Vector penalties_;
  std::vector<Matrix> sums_;
  double drift_ = kInfinity;
  bool single_ = true;
  Gram<float> rough_;
  Gram<double> exact_;
};

// Where the values vary little and the start is close, one Gauss-Newton step with the unweighted
// factor is all but the whole fit, and has the same fixed point.
class ExponentialFitter final : public Fitter {
 public:
  ExponentialFitter(const Polynomial& basis, std::shared_ptr<Regression> regression,
                    const Context& context)
      : basis_(basis),
        context_(context),
        step_(basis, context),
        whole_(basis, std::move(regression), context) {}

  void set_points(const Matrix& states, double moved) override {
    states_ = states;
    step_.set_points(states, moved);
    weights_ = step_.weights();
  }

  Fit fit(const Matrix& values, const Matrix& start) override {
    constexpr double kMostPeak = 1.27, kClose = 0.02;
    Matrix fitted = basis_.values(states_, start, values.cols(), context_);
    exponentiate(fitted);
    const Eigen::ArrayXd misfit = root_mean_squares(values - fitted),
                         sizes = root_mean_squares(fitted);
    const Eigen::ArrayXd peaks = fitted.colwise().maxCoeff();
    if (!(peaks < kMostPeak * sizes && misfit < kClose * sizes).all()) {
      whole_.set_points(states_, kInfinity);
      return whole_.fit(values, start);
    }
    const Matrix step = step_.fit(fitted.cwiseProduct(values - fitted), 0 * start).coefficients;
    return {start + step * sizes.square().inverse().matrix().asDiagonal(), misfit};
  }

  Matrix first_fit(const Matrix& values) override {
    whole_.set_points(states_, kInfinity);
    return whole_.first_fit(values);
  }

 private:
  const Polynomial& basis_;
  const Context& context_;
  Matrix states_;
  StreamingFitter step_;
  DenseFitter whole_;
};

}  // namespace

std::unique_ptr<Fitter> Polynomial::fitter(std::shared_ptr<Regression> regression,
                                           const Context& context) const {
  if (!regression) return std::make_unique<StreamingFitter>(*this, context);
  if (regression->exponentiates())
    return std::make_unique<ExponentialFitter>(*this, std::move(regression), context);
  return std::make_unique<DenseFitter>(*this, std::move(regression), context);
}

}  // namespace expectonce
