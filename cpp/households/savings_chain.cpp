#include "savings_chain.hpp"

#include <algorithm>

namespace expectonce {

SavingsChain::SavingsChain(const Vector& knots, const Matrix& savings, const Matrix& transition,
                           const Matrix& tilt, const Matrix& survival, const Context& context)
    : knots_(knots.size()),
      regimes_(transition.rows()),
      size_(knots_ * regimes_),
      low_(size_),
      high_(size_),
      offset_(size_ + 1) {
  const auto fits = [&](const Matrix& m) { return has_shape(m, knots_, regimes_); };
  require(knots_ >= 2 && regimes_ > 0 && has_shape(transition, regimes_, regimes_) &&
              fits(savings) && savings.allFinite() && (tilt.size() == 0 || fits(tilt)) &&
              (survival.size() == 0 || fits(survival)),
          "the savings do not match the knots and the chain");
  std::vector<Index> below(size_);
  for (Index row = 0; row < size_; ++row) {
    const double saved = savings(row / regimes_, row % regimes_);
    below[row] =
        std::upper_bound(knots.data() + 1, knots.data() + knots_ - 1, saved) - knots.data() - 1;
    high_[row] = std::max({row + 1, (below[row] + 2) * regimes_, row ? high_[row - 1] : 0});
  }
  for (Index row = size_ - 1; row >= 0; --row) {
    low_[row] = std::min({row, below[row] * regimes_, row + 1 < size_ ? low_[row + 1] : size_});
  }
  for (Index row = 0; row < size_; ++row) offset_[row + 1] = offset_[row] + high_[row] - low_[row];

  band_.setZero(offset_[size_]);
  Vector leaks = Vector::Zero(size_);
  for (Index row = 0; row < size_; ++row) {
    const Index own = row / regimes_, regime = row % regimes_, knot = below[row];
    const double up = std::clamp(
        (savings(own, regime) - knots[knot]) / (knots[knot + 1] - knots[knot]), 0.0, 1.0);
    auto moves = entries(row, knot * regimes_, 2 * regimes_);
    for (Index j = 0; j < regimes_; ++j) {
      moves[j] = (1 - up) * transition(regime, j) * (tilt.size() ? tilt(knot, j) : 1);
      moves[regimes_ + j] = up * transition(regime, j) * (tilt.size() ? tilt(knot + 1, j) : 1);
    }
    if (survival.size()) leaks[row] = 1 - survival(own, regime);
    moves *= (1 - leaks[row]) / moves.sum();
  }
  eliminate(std::move(leaks), context);
}

// Removes the rows from the top down. Each move into a removed row is rerouted to where that row
// would next lead, and is itself kept as the multiplier.
void SavingsChain::eliminate(Vector leaks, const Context& context) {
  pivots_.setOnes(size_);
  for (lowest_ = size_ - 1; lowest_ >= 0; --lowest_) {
    if (lowest_ % 64 == 0) context.poll();
    const Index first = low_[lowest_], count = lowest_ - first;
    const double* down = entries(lowest_, first, count).data();
    pivots_[lowest_] = entries(lowest_, first, count).sum() + leaks[lowest_];
    if (lowest_ == 0 || !(pivots_[lowest_] > 1e-200)) break;
    const double inverse = 1 / pivots_[lowest_];
    for (Index row = lowest_ - 1; row >= 0 && high_[row] > lowest_; --row) {
      double* target = entries(row, first, count + 1).data();
      if (target[count] == 0) continue;
      const double share = target[count] *= inverse;
      leaks[row] += share * leaks[lowest_];
#pragma omp simd
      for (Index j = 0; j < count; ++j) target[j] += share * down[j];
    }
  }
}

Matrix SavingsChain::stationary() const {
  Vector mass = Vector::Unit(size_, lowest_);
  for (Index row = lowest_; row + 1 < size_; ++row) {
    if (mass[row] > 1e50) mass *= 1 / mass[row];
    const Index count = high_[row] - row - 1;
    mass.segment(row + 1, count) += mass[row] * entries(row, row + 1, count);
  }
  return Matrix::Map(mass.data(), regimes_, knots_).transpose() / mass.sum();
}

Matrix SavingsChain::accumulate(const Matrix& flow) const {
  require(has_shape(flow, knots_, regimes_), "the flow does not match the knots and the chain");
  Matrix table = flow.transpose();
  auto sum = Vector::Map(table.data(), size_);
  for (Index row = size_ - 2; row >= 0; --row) {
    const Index count = high_[row] - row - 1;
    sum[row] += entries(row, row + 1, count).dot(sum.segment(row + 1, count));
  }
  for (Index row = 0; row < size_; ++row) {
    const Index count = row - low_[row];
    sum[row] = (sum[row] + entries(row, low_[row], count).dot(sum.segment(low_[row], count))) /
               pivots_[row];
  }
  return table.transpose();
}

}  // namespace expectonce
