// A linear system in each lane of a block.
#pragma once

#include "elimination.hpp"
#include "lanes.hpp"

namespace expectonce {

inline constexpr int kFewLanes = 4;

class LaneSystem {
 public:
  using Slot = Eigen::Map<Lane, Eigen::AlignedMax>;

  // Dense without an `order`, which must outlive it.
  explicit LaneSystem(Index size, Index sides = 1, const Elimination* order = nullptr);

  bool has(Index row, Index column) const { return !order_ || order_->slots(row, column) >= 0; }
  Slot entry(Index row, Index column) {
    return slot(order_ ? size_ * sides_ + order_->slots(row, column) : row * width() + column);
  }
  // A right-hand side before `solve`, and its solution after.
  Slot side(Index row, Index number = 0) {
    return slot(order_ ? row * sides_ + number : row * width() + size_ + number);
  }
  void clear() { entries_.setZero(); }

  // By elimination, with rows exchanged in the `active` lanes where a pivot is small. A singular
  // lane's solution is not finite.
  void solve(int count, const LaneSet& active) {
    order_ ? solve_in_order(count, active) : solve_densely(count, active);
  }

 private:
  Slot slot(Index number) { return Slot(entries_.col(number).data()); }
  Index width() const { return size_ + sides_; }
  void solve_densely(int count, const LaneSet& active);
  void solve_one_by_one(int count);
  void solve_in_order(int count, const LaneSet& active);

  Index size_, sides_;
  const Elimination* order_;
  Lanes entries_, solution_;
  std::vector<LaneSystem> core_;  // one, under an order
};

}  // namespace expectonce
