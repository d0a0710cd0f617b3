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
    return order_ ? ordered(order_->slots(row, column)) : slot(row * width() + column);
  }
  // A right-hand side before `solve`, and its solution after.
  Slot side(Index row, Index number = 0) {
    return slot(order_ ? row * sides_ + number : row * width() + size_ + number);
  }
  void clear() { entries_.setZero(); }

  // By elimination, with rows exchanged in the `active` lanes where a pivot is small. A singular
  // lane's solution is not finite.
  void solve(int count, const LaneSet& active) {
    factor(count, active);
    substitute();
  }
  // Its two halves. After one `factor`, any number of right-hand sides may be substituted.
  void factor(int count, const LaneSet& active) {
    order_ ? factor_in_order(count, active) : factor_densely(count, active);
  }
  void substitute() { order_ ? substitute_in_order() : substitute_densely(); }

 private:
  Slot slot(Index number) { return Slot(entries_.col(number).data()); }
  Index width() const { return size_ + sides_; }
  Slot ordered(int number) { return slot(size_ * sides_ + number); }
  void solve_one_by_one();
  void factor_densely(int count, const LaneSet& active);
  void substitute_densely();
  void factor_in_order(int count, const LaneSet& active);
  void substitute_in_order();

  Index size_, sides_;
  const Elimination* order_;
  int unfactored_ = 0;  // lanes, if they are so few that each is better solved alone
  Lanes entries_, solution_;
  struct Exchange {
    Index step, row;
    int lane;
  };
  std::vector<Exchange> exchanges_;
  std::vector<std::pair<Index, Index>> multiples_;  // steps and rows, where some lane has one
  std::vector<LaneSystem> core_;                    // one, under an order
};

}  // namespace expectonce
