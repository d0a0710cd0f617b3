// The banded linear system of a whole path.
#pragma once

#include "../support/types.hpp"

namespace expectonce {

// Each period has `unknowns`, and shares with the period before only `links` of that period's
// unknowns. Gaussian elimination with row pivoting runs from the last period to the first, and
// hands `carried` equations in the links down from each to the next.
class Staircase {
 public:
  using Rows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

  Staircase(Index periods, Index unknowns, Indices links, Index carried);

  // Zeroed rows for the next period's own equations, one for each unknown. The columns are its
  // unknowns, the links and the right side. The first period has `carried` fewer equations.
  Eigen::Block<Rows, Eigen::Dynamic, Eigen::Dynamic, true> begin();
  // The equations handed down; before the last period, they are the caller's to fill in.
  Rows handed;
  void eliminate(Index period);

  // A row for each period. An unknown that no equation determines is zero.
  Matrix solution() const;
  std::vector<std::pair<Index, Index>> undetermined;  // periods and unknowns

 private:
  void hand_down(Index first);

  Index unknowns_, carried_;
  Indices links_;
  Rows work_;
  std::vector<Rows> rules_;  // each period's unknowns are the last column less the rest times links
};

}  // namespace expectonce
