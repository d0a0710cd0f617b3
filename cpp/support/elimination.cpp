#include "elimination.hpp"

#include <numeric>

namespace expectonce {

// By Markowitz's rule. An entry that an earlier step has changed may have cancelled, so is not
// safe.
Elimination::Elimination(Pattern filled, Pattern safe)
    : core_rows(filled.rows()), slots(Eigen::MatrixXi::Constant(filled.rows(), filled.rows(), -1)) {
  std::iota(core_rows.begin(), core_rows.end(), 0);
  core_columns = core_rows;
  const auto slot = [&](int i, int j) {
    return slots(i, j) < 0 ? slots(i, j) = count++ : slots(i, j);
  };
  Eigen::ArrayXi in_row = filled.rowwise().count().cast<int>();
  Eigen::ArrayXi in_column = filled.colwise().count().cast<int>();
  for (;;) {
    Step step{-1, -1, -1, {}, {}, {}};
    int least = std::numeric_limits<int>::max();
    for (int j : core_columns) {
      for (int i : core_rows) {
        if (!safe(i, j) || (in_row[i] - 1) * (in_column[j] - 1) >= least) continue;
        least = (in_row[i] - 1) * (in_column[j] - 1);
        step.row = i;
        step.column = j;
      }
    }
    if (step.row < 0) break;
    std::erase(core_rows, step.row);
    std::erase(core_columns, step.column);
    step.pivot = slot(step.row, step.column);
    for (int j : core_columns) {
      if (!filled(step.row, j)) continue;
      step.across.push_back({j, slot(step.row, j)});
      --in_column[j];
    }
    for (int i : core_rows) {
      if (!filled(i, step.column)) continue;
      step.below.push_back({i, slot(i, step.column)});
      --in_row[i];
      for (const auto [j, source] : step.across) {
        in_row[i] += !filled(i, j);
        in_column[j] += !filled(i, j);
        filled(i, j) = true;
        safe(i, j) = false;
        step.targets.push_back(slot(i, j));
      }
    }
    steps.push_back(std::move(step));
  }
  for (int i : core_rows) {
    for (int j : core_columns) {
      if (filled(i, j)) slot(i, j);
    }
  }
}

}  // namespace expectonce
