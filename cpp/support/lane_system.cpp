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

void LaneSystem::solve_in_order(int count, const LaneSet& active) {
  const auto at = [&](int number) { return slot(size_ * sides_ + number); };
  for (const Elimination::Step& step : order_->steps) {
    at(step.pivot) = at(step.pivot).inverse();
    auto target = step.targets.begin();
    for (const auto [row, own] : step.below) {
      const Lane factor = at(own) * at(step.pivot);
      for (const auto [column, source] : step.across) at(*target++) -= factor * at(source);
      for (Index n = 0; n < sides_; ++n) side(row, n) -= factor * side(step.row, n);
    }
  }

  LaneSystem& core = core_.front();
  const Indices &rows = order_->core_rows, &columns = order_->core_columns;
  core.clear();
  for (Index i = 0; i < core.size_; ++i) {
    for (Index j = 0; j < core.size_; ++j) {
      if (has(rows[i], columns[j])) core.entry(i, j) = entry(rows[i], columns[j]);
    }
    for (Index n = 0; n < sides_; ++n) core.side(i, n) = side(rows[i], n);
  }
  core.solve(count, active);

  solution_.resize(kLanes, size_ * sides_);
  for (Index n = 0; n < sides_; ++n) {
    const auto unknown = [&](Index column) { return solution_.col(column * sides_ + n).array(); };
    for (Index j = 0; j < core.size_; ++j) unknown(columns[j]) = core.side(j, n);
    for (const Elimination::Step& step : order_->steps | std::views::reverse) {
      Lane sum = side(step.row, n);
      for (const auto [column, source] : step.across) sum -= at(source) * unknown(column);
      unknown(step.column) = sum * at(step.pivot);
    }
  }
  entries_.leftCols(size_ * sides_) = solution_;
}

void LaneSystem::solve_one_by_one(int count) {
  for (int lane = 0; lane < count; ++lane) {
    Matrix both = entries_.row(lane).reshaped(width(), size_).transpose();
    both.rightCols(sides_) = solve_linear(both.leftCols(size_), both.rightCols(sides_));
    entries_.row(lane) = both.transpose().reshaped().transpose();
  }
}

void LaneSystem::solve_densely(int count, const LaneSet& active) {
  constexpr Index kManySides = 16;
  if (count <= kFewLanes && sides_ > kManySides) return solve_one_by_one(count);
  for (Index k = 0; k < size_; ++k) {
    Lane best = Lane::Zero();
    for (Index i = k + 1; i < size_; ++i) best = best.max(entry(i, k).abs());
    const Lane shortfall = 0.05 * best - entry(k, k).abs();
    for (int lane = 0; lane < count; ++lane) {
      if (!(shortfall[lane] > 0) || !active[lane]) continue;
      Index row = k + 1;
      while (row + 1 < size_ && std::abs(entry(row, k)[lane]) != best[lane]) ++row;
      for (Index j = k; j < width(); ++j) std::swap(entry(k, j)[lane], entry(row, j)[lane]);
    }
    entry(k, k) = entry(k, k).inverse();
    for (Index i = k + 1; i < size_; ++i) {
      if (entry(i, k).abs().sum() == 0) continue;  // most of a large Jacobian is zero
      const Lane factor = entry(i, k) * entry(k, k);
      for (Index j = k + 1; j < width(); ++j) entry(i, j) -= factor * entry(k, j);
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
