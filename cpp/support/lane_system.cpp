#include "lane_system.hpp"

namespace expectonce {

void LaneSystem::solve(int count, const LaneSet& active) {
  for (Index k = 0; k < size_; ++k) {
    Lane best = Lane::Zero();
    for (Index i = k + 1; i < size_; ++i) best = best.max(entry(i, k).abs());
    const Lane shortfall = 0.05 * best - entry(k, k).abs();
    for (int lane = 0; lane < count; ++lane) {
      if (!(shortfall[lane] > 0) || !active[lane]) continue;
      Index row = k + 1;
      while (row + 1 < size_ && std::abs(entry(row, k)[lane]) != best[lane]) ++row;
      for (Index j = k; j < width_; ++j) std::swap(entry(k, j)[lane], entry(row, j)[lane]);
    }
    entry(k, k) = entry(k, k).inverse();
    for (Index i = k + 1; i < size_; ++i) {
      if (entry(i, k).abs().sum() == 0) continue;  // most of a large Jacobian is zero
      const Lane factor = entry(i, k) * entry(k, k);
      for (Index j = k + 1; j < width_; ++j) entry(i, j) -= factor * entry(k, j);
    }
  }
  for (Index column = size_; column < width_; ++column) {
    for (Index i = size_ - 1; i >= 0; --i) {
      Lane sum = entry(i, column);
      for (Index j = i + 1; j < size_; ++j) sum -= entry(i, j) * entry(j, column);
      entry(i, column) = sum * entry(i, i);
    }
  }
}

}  // namespace expectonce
