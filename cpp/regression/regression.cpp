#include "regression.hpp"

#include <Eigen/Householder>
#include <Eigen/Jacobi>
#include <cmath>

#include "../support/dense.hpp"
#include "../support/elementary.hpp"
#include "gram.hpp"

namespace expectonce {
namespace {

// Runs a regression on the normalised design, and gives coefficients for the original one.
class Normalised : public Regression {
 public:
  void factor(Matrix design, const Context& context) final {
    require(design.size() > 0 && design.allFinite(), "a design matrix is empty or not finite");
    rows_ = design.rows();
    intercept_ = -1;
    for (Index j = 0; j < design.cols() && intercept_ < 0; ++j) {
      if (design(0, j) != 0 && (design.col(j).array() == design(0, j)).all()) intercept_ = j;
    }
    mean_ = Vector::Zero(design.cols());
    scale_ = Vector::Ones(design.cols());
    if (intercept_ >= 0) level_ = design(0, intercept_);
    for (Index j = 0; j < design.cols(); ++j) {
      if (intercept_ >= 0 && j != intercept_) mean_[j] = design.col(j).mean();
      design.col(j).array() -= mean_[j];
      const double size = design.col(j).norm() / std::sqrt(static_cast<double>(rows_));
      scale_[j] = size > 1e-14 * std::abs(mean_[j]) ? 1 / size : 0;
      design.col(j) *= scale_[j];
    }
    factor_normalised(std::move(design), context);
  }

  Matrix solve(const Matrix& values, const Context& context) const final {
    require(values.rows() == rows_ && rows_ > 0, "the values do not match the design matrix");
    // The mean goes straight to the intercept, which is then neither penalised nor dropped.
    RowVector centre = RowVector::Zero(values.cols());
    if (intercept_ >= 0) centre = values.colwise().mean();
    Matrix b = scale_.asDiagonal() * solve_normalised(values.rowwise() - centre, context);
    if (intercept_ >= 0) b.row(intercept_) += (centre - transposed_product(mean_, b)) / level_;
    return b;
  }

 private:
  virtual void factor_normalised(Matrix design, const Context& context) = 0;
  virtual Matrix solve_normalised(Matrix values, const Context& context) const = 0;

  Index rows_ = 0, intercept_ = -1;
  double level_ = 1;
  Vector mean_, scale_;
};

class CholeskyRegression final : public Normalised {
 public:
  explicit CholeskyRegression(double penalty) : penalty_(penalty) {}

 private:
  void factor_normalised(Matrix design, const Context& context) override {
    transposed_ = design.transpose();
    gram_ = Gram<double>(design.cols());
    for (Index row = 0; row < design.rows(); row += 1024) {
      gram_.add(transposed_.middleCols(row, std::min<Index>(1024, design.rows() - row)), context);
    }
    gram_.factor(penalty_, context);
  }
  Matrix solve_normalised(Matrix values, const Context& context) const override {
    return gram_.solve(product(transposed_, values), context);
  }

  double penalty_;
  Matrix transposed_;
  Gram<double> gram_;
};

// Householder's factorisation a panel at a time, so that it can be shared and interrupted.
class Householder {
 public:
  void factor(Matrix design, const Context& context) {
    packed_ = std::move(design);
    const Index steps = std::min(packed_.rows(), packed_.cols());
    taus_.resize(steps);
    for (Index start = 0; start < steps; start += kPanel) {
      const Index width = std::min(kPanel, steps - start), rest = packed_.cols() - start - width;
      factor_panel(start, start + width);
      constexpr Index kColumns = 128;
      parallel_for(context, (rest + kColumns - 1) / kColumns,
                   4.0 * static_cast<double>((packed_.rows() - start) * width * rest),
                   [&](Index task, const Thread&) {
                     const Index count = std::min(kColumns, rest - task * kColumns);
                     reflect(start, width,
                             packed_.middleCols(start + width + task * kColumns, count));
                   });
    }
  }

  Matrix triangle() const { return packed_.topRows(taus_.size()).triangularView<Eigen::Upper>(); }

  // The leading rows of Q' values.
  Matrix rotate(Matrix values) const {
    for (Index start = 0; start < taus_.size(); start += kPanel) {
      reflect(start, std::min(kPanel, taus_.size() - start), values);
    }
    return values.topRows(taus_.size());
  }

 private:
  static constexpr Index kPanel = 48;
  static constexpr Index kStrip = 16;  // the fewest columns for which matrix products pay

  // Leaves each reflection's vector below the diagonal, without its leading one.
  void factor_panel(Index begin, Index end) {
    for (Index start = begin; start < end; start += kStrip) {
      const Index stop = std::min(start + kStrip, end);
      for (Index j = start; j < stop; ++j) {
        auto column = packed_.col(j).tail(packed_.rows() - j);
        double diagonal;
        column.makeHouseholderInPlace(taus_[j], diagonal);
        column[0] = diagonal;
        reflect_once(j, packed_.block(j, j + 1, column.size(), stop - j - 1));
      }
      reflect(start, stop - start, packed_.middleCols(stop, end - stop));
    }
  }

  // `part` has the rows from `step` on.
  void reflect_once(Index step, Eigen::Ref<Matrix> part) const {
    const auto tail = packed_.col(step).tail(part.rows() - 1);
    for (Index j = 0; j < part.cols(); ++j) {
      auto rest = part.col(j).tail(tail.size());
      const double along = taus_[step] * (part(0, j) + tail.dot(rest));
      part(0, j) -= along;
      rest -= along * tail;
    }
  }

  void reflect(Index start, Index width, Eigen::Ref<Matrix> target) const {
    const Index rows = packed_.rows() - start;
    auto part = target.bottomRows(rows);
    const auto vectors = packed_.block(start, start, rows, width);
    if (target.cols() >= kStrip) {
      // The reflections together are I - V T V', where T^-1 is the strict upper triangle of V'V
      // with 1 / tau on the diagonal (Puglisi 1992).
      const Matrix v = vectors.triangularView<Eigen::UnitLower>();
      const Matrix overlaps = transposed_product(v, v);
      Matrix along = transposed_product(v, part);
      for (Index j = 0; j < width; ++j) {
        for (Index i = 0; i < j; ++i) along.row(j) -= overlaps(j, i) * along.row(i);
        along.row(j) *= taus_[start + j];
      }
      add_product(part, v, along, -1);
      return;
    }
    for (Index j = 0; j < width; ++j) reflect_once(start + j, part.bottomRows(rows - j));
  }

  Matrix packed_;
  Vector taus_;
};

// The pseudo-inverse by one-sided Jacobi rotations, which make the columns of a' orthogonal.
Matrix pseudo_inverse(const Matrix& a, double condition, const Context& context) {
  Matrix u = a.transpose(), v = Matrix::Identity(a.rows(), a.rows());
  const double noise = 1e-32 * u.squaredNorm();
  for (int sweep = 0, rotations = 1; sweep < 60 && rotations > 0; ++sweep) {
    rotations = 0;
    Vector squares = u.colwise().squaredNorm();
    for (Index i = 0; i < u.cols(); ++i) {
      context.poll();
      for (Index j = i + 1; j < u.cols(); ++j) {
        const double product = u.col(i).dot(u.col(j));
        if (std::min(squares[i], squares[j]) <= noise) continue;
        if (product * product <= 1e-29 * squares[i] * squares[j]) continue;
        const double ratio = (squares[j] - squares[i]) / (2 * product);
        const double t = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(1.0, ratio));
        const double c = 1 / std::hypot(1.0, t);
        u.applyOnTheRight(i, j, Eigen::JacobiRotation<double>(c, c * t));
        v.applyOnTheRight(i, j, Eigen::JacobiRotation<double>(c, c * t));
        squares[i] -= t * product;
        squares[j] += t * product;
        ++rotations;
      }
    }
  }
  const Eigen::ArrayXd squares = u.colwise().squaredNorm();
  const double least = squares.maxCoeff() / (condition * condition);
  const Vector kept = (squares >= least && squares > 0).select(squares.inverse(), 0.0);
  return product(Matrix(u * kept.asDiagonal()), transposed(v));
}

// QR, with the triangle's SVD in place of back-substitution where it is asked for or needed.
class OrthogonalRegression final : public Normalised {
 public:
  OrthogonalRegression(bool svd, double condition) : svd_(svd), condition_(condition) {}

 private:
  void factor_normalised(Matrix design, const Context& context) override {
    qr_.factor(std::move(design), context);
    small_ = qr_.triangle();
    inverted_ = svd_ || small_.rows() < small_.cols() ||
                small_.diagonal().cwiseAbs().minCoeff() < 1e-12 * largest(small_);
    if (inverted_) small_ = pseudo_inverse(small_, condition_, context);
  }
  Matrix solve_normalised(Matrix values, const Context&) const override {
    Matrix rotated = qr_.rotate(std::move(values));
    if (inverted_) return product(small_, rotated);
    return solve_upper(small_, std::move(rotated));
  }

  bool svd_, inverted_ = false;
  double condition_;
  Householder qr_;
  Matrix small_;
};

class ExponentialRegression final : public Regression {
 public:
  bool exponentiates() const override { return true; }

  void factor(Matrix design, const Context& context) override {
    plain_.factor(design, context);
    design_ = std::move(design);
  }

  Matrix solve(const Matrix& values, const Context& context) const override {
    const double floor = 1e-3 * values.cwiseAbs().mean() + 1e-300;
    Matrix logs = values;
    for (double& value : logs.reshaped()) value = value > 0 ? value : floor;
    take_logarithms(logs);
    Matrix b = plain_.solve(logs, context);
    // Where the fit varies little, the unweighted factor serves for every column and step.
    for (double last = kInfinity;;) {
      const Eigen::ArrayXXd fit = fitted(b);
      const Vector weight = fit.square().colwise().mean().inverse();
      const Matrix step = plain_.solve(fit * (values.array() - fit), context) * weight.asDiagonal();
      const double size = largest(step);
      if (size < 1e-12) return b + step;
      if (!(size < last / 2)) break;
      b += step;
      last = size;
    }
    for (Index j = 0; j < b.cols(); ++j) b.col(j) = gauss_newton(values.col(j), b.col(j), context);
    return b;
  }

 private:
  Matrix fitted(const Matrix& b) const {
    Matrix values = product(design_, b);
    exponentiate(values);
    return values;
  }

  Vector gauss_newton(const Vector& y, Vector b, const Context& context) const {
    CholeskyRegression weighted(0);
    for (int iteration = 0; iteration < 200; ++iteration) {
      const Vector fit = fitted(b);
      if (!fit.allFinite()) return Vector::Constant(b.size(), kNaN);
      weighted.factor(fit.asDiagonal() * design_, context);
      Vector step = weighted.solve(y - fit, context);
      const double loss = (y - fit).squaredNorm() * (1 + 1e-12);
      for (int n = 0; n < 40 && !((y - fitted(b + step)).squaredNorm() <= loss); ++n) step /= 2;
      b += step;
      if (largest(product(design_, step)) < 1e-12) break;
    }
    return b;
  }

  Matrix design_;
  CholeskyRegression plain_{0};
};

}  // namespace

std::shared_ptr<Regression> cholesky_regression(double penalty) {
  return std::make_shared<CholeskyRegression>(penalty);
}
std::shared_ptr<Regression> qr_regression() {
  return std::make_shared<OrthogonalRegression>(false, 1e12);
}
std::shared_ptr<Regression> svd_regression(double condition) {
  return std::make_shared<OrthogonalRegression>(true, condition);
}
std::shared_ptr<Regression> exponential_regression() {
  return std::make_shared<ExponentialRegression>();
}

}  // namespace expectonce
