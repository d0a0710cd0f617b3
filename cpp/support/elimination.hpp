// An order in which to solve sparse linear systems that share a pattern.
#pragma once

#include "types.hpp"

namespace expectonce {

// Most of a model's equations assign one variable from others. Taking those out one by one, the
// cheapest first, finds the block-triangular order and also tears the blocks, so that a small core
// is left for a dense solve. Each entry that is ever not zero has a slot.
class Elimination {
 public:
  using Pattern = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

  // `safe` marks the entries that stay well away from zero in every system.
  Elimination(Pattern filled, Pattern safe);

  struct Entry {
    int index, slot;  // a row or a column
  };
  struct Step {
    int row, column, pivot;
    std::vector<Entry> across, below;  // the rest of the pivot's row, and of its column
    Indices targets;                   // the slot for each of `below` with each of `across`
  };

  std::vector<Step> steps;
  Indices core_rows, core_columns;
  Eigen::MatrixXi slots;  // negative where the entry is always zero
  int count = 0;          // of the slots
};

}  // namespace expectonce
