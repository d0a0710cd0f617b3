// What the slopes at a few states say of the errors in an answer.
#pragma once

#include <optional>

#include "../support/parallel.hpp"

namespace expectonce {

struct Outlook {
  double rate = 0;                 // at which errors die out with their distance in the future
  bool may_diverge = false;        // whether risk could lift that rate to one
  std::optional<int> tilted = {};  // an expectation that far states may dominate
  double tilt = 0;                 // the deviation of its logarithm
  Vector sizes;                    // of the expectations
  // Entry (j, i) is the relative error in choice i if expectation j's forecast is always off by 1.
  Matrix gains;
};

struct OutlookOptions {
  double width;       // of the states' spread, in deviations of the ergodic set
  double memory;      // the persistence of the slowest state
  double least_size;  // of a choice in levels
};

// `carried` and `moves` are the `integrand_responses` and `decision_responses` at the decisions.
Outlook outlook(const Matrix& choices, const Matrix& expectations, const std::vector<bool>& in_logs,
                const Matrix& carried, const Matrix& moves, const OutlookOptions& options,
                const Context& context);

}  // namespace expectonce
