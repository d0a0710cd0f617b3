// A small linear system in each lane of a block.
#pragma once

#include "lanes.hpp"

namespace expectonce {

class LaneSystem {
 public:
  explicit LaneSystem(Index size, Index sides = 1)
      : size_(size), width_(size + sides), entries_(kLanes, size * width_) {}

  auto entry(Index row, Index column) { return entries_.col(row * width_ + column).array(); }
  // A right-hand side before `solve`, and its solution after.
  auto side(Index row, Index number = 0) { return entry(row, size_ + number); }
  void clear() { entries_.setZero(); }

  // By elimination, with rows exchanged in the `active` lanes where a pivot is small. A singular
  // lane's solution is not finite.
  void solve(int count, const LaneSet& active);

 private:
  Index size_, width_;
  Lanes entries_;
};

}  // namespace expectonce
