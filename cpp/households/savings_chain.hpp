// The Markov chain over asset knots and income states that a savings policy makes.
#pragma once

#include "../support/parallel.hpp"

namespace expectonce {

// Savings between two knots are split between them so as to keep their mean. All arrays have a
// row for each knot and a column for each state of the income chain.
//
// The chain is factored by Grassmann, Taksar and Heyman's elimination, within the band that
// savings reach. That never subtracts, so it is exact to rounding however slowly the chain mixes.
class SavingsChain {
 public:
  // Moves are weighted by `tilt` at their destination and then scaled to sum to `survival`;
  // either may be empty, for one.
  SavingsChain(const Vector& knots, const Matrix& savings, const Matrix& transition,
               const Matrix& tilt, const Matrix& survival, const Context& context);

  // The stationary distribution, where every household survives.
  Matrix stationary() const;
  // The expected sum of `flow` over a household's life, where none survives for ever.
  Matrix accumulate(const Matrix& flow) const;

 private:
  auto entries(Index row, Index first, Index count) const {
    return band_.segment(offset_[row] + first - low_[row], count);
  }
  auto entries(Index row, Index first, Index count) {
    return band_.segment(offset_[row] + first - low_[row], count);
  }
  void eliminate(Vector leaks, const Context& context);

  Index knots_, regimes_, size_;  // row `knot * regimes + regime` is one kind of household
  std::vector<Index> low_, high_, offset_;
  Vector band_, pivots_;
  Index lowest_ = 0;  // of the rows that have any stationary mass
};

}  // namespace expectonce
