#include "lane_system.hpp"

#include <ranges>

#include "dense.hpp"

namespace expectonce {

LaneSystem::LaneSystem(Index size, Index sides, const Elimination* order)
    : size_(size),
      sides_(sides),
      order_(order),
      entries_(kLanes, size * sides + (order ? order->count : size * size)) {
  if (order) core_.emplace_back(length(order->core_rows), sides);
}

void LaneSystem::factor_in_order(int count, const LaneSet& active) {
  for (const Elimination::Step& step : order_->steps) {
    ordered(step.pivot) = ordered(step.pivot).inverse();
    auto target = step.targets.begin();
    for (const auto [row, own] : step.below) {
      const Lane multiple = ordered(own) *= ordered(step.pivot);
      for (const auto [column, source] : step.across)
        ordered(*target++) -= multiple * ordered(source);
    }
  }

  LaneSystem& core = core_.front();
  const Indices &rows = order_->core_rows, &columns = order_->core_columns;
  for (Index i = 0; i < core.size_; ++i) {
    for (Index j = 0; j < core.size_; ++j) {
      if (has(rows[i], columns[j])) {
        core.entry(i, j) = entry(rows[i], columns[j]);
      } else {
        core.entry(i, j).setZero();
      }
    }
  }
  core.factor(count, active);
}

void LaneSystem::substitute_in_order() {
  for (const Elimination::Step& step : order_->steps) {
    for (const auto [row, own] : step.below) {
      for (Index n = 0; n < sides_; ++n) side(row, n) -= ordered(own) * side(step.row, n);
    }
  }

  LaneSystem& core = core_.front();
  const Indices &rows = order_->core_rows, &columns = order_->core_columns;
  for (Index i = 0; i < core.size_; ++i) {
    for (Index n = 0; n < sides_; ++n) core.side(i, n) = side(rows[i], n);
  }
  core.substitute();

  solution_.resize(kLanes, size_ * sides_);
  for (Index n = 0; n < sides_; ++n) {
    const auto unknown = [&](Index column) { return solution_.col(column * sides_ + n).array(); };
    for (Index j = 0; j < core.size_; ++j) unknown(columns[j]) = core.side(j, n);
    for (const Elimination::Step& step : order_->steps | std::views::reverse) {
      Lane sum = side(step.row, n);
      for (const auto [column, source] : step.across) sum -= ordered(source) * unknown(column);
      unknown(step.column) = sum * ordered(step.pivot);
    }
  }
  entries_.leftCols(size_ * sides_) = solution_;
}

void LaneSystem::solve_one_by_one() {
  for (int lane = 0; lane < unfactored_; ++lane) {
    Matrix both = entries_.row(lane).reshaped(width(), size_).transpose();
    both.rightCols(sides_) = solve_linear(both.leftCols(size_), both.rightCols(sides_));
    entries_.row(lane) = both.transpose().reshaped().transpose();
  }
}

void LaneSystem::factor_densely(int count, const LaneSet& active) {
  constexpr Index kManySides = 16;
  unfactored_ = count <= kFewLanes && sides_ > kManySides ? count : 0;
  if (unfactored_ > 0) return;
  exchanges_.clear();
  multiples_.clear();
  for (Index k = 0; k < size_; ++k) {
    Lane best = Lane::Zero();
    for (Index i = k + 1; i < size_; ++i) best = best.max(entry(i, k).abs());
    const Lane shortfall = 0.05 * best - entry(k, k).abs();
    for (int lane = 0; lane < count; ++lane) {
      if (!(shortfall[lane] > 0) || !active[lane]) continue;
      Index row = k + 1;
      while (row + 1 < size_ && std::abs(entry(row, k)[lane]) != best[lane]) ++row;
      for (Index j = k; j < size_; ++j) std::swap(entry(k, j)[lane], entry(row, j)[lane]);
      exchanges_.push_back({k, row, lane});
    }
    entry(k, k) = entry(k, k).inverse();
    for (Index i = k + 1; i < size_; ++i) {
      if (entry(i, k).abs().sum() == 0) continue;  // most of a large Jacobian is zero
      const Lane multiple = entry(i, k) *= entry(k, k);
      for (Index j = k + 1; j < size_; ++j) entry(i, j) -= multiple * entry(k, j);
      multiples_.emplace_back(k, i);
    }
  }
}

void LaneSystem::substitute_densely() {
  if (unfactored_ > 0) return solve_one_by_one();
  auto exchange = exchanges_.begin();
  auto multiple = multiples_.begin();
  for (Index k = 0; k < size_; ++k) {
    for (; exchange != exchanges_.end() && exchange->step == k; ++exchange) {
      const auto [step, row, lane] = *exchange;
      for (Index n = 0; n < sides_; ++n) std::swap(side(k, n)[lane], side(row, n)[lane]);
    }
    for (; multiple != multiples_.end() && multiple->first == k; ++multiple) {
      const Index i = multiple->second;
      for (Index n = 0; n < sides_; ++n) side(i, n) -= entry(i, k) * side(k, n);
    }
  }
  for (Index column = size_; column < width(); ++column) {
    for (Index i = size_ - 1; i >= 0; --i) {
      Lane sum = entry(i, column);
      for (Index j = i + 1; j < size_; ++j) sum -= entry(i, j) * entry(j, column);
      entry(i, column) = sum * entry(i, i);
    }
  }
}

}  // namespace expectonce
