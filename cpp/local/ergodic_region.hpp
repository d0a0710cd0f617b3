// The ergodic set that a local solution implies.
#pragma once

#include "../basis/region.hpp"
#include "second_order.hpp"

namespace expectonce {

// The first-order ergodic distribution, thickened so that it has a volume even where no shock
// reaches. That makes no moving state's variance grow by more than `most_growth` times itself.
Region ergodic_region(const CalibratedModel& model, const FirstOrder& first_order,
                      const Indices& columns, double most_growth = kInfinity);

// Where the shocks do take the economy, to second order if that is given, and a margin within that.
// It is flat where they do not.
struct Occupied {
  Region region;
  Matrix margin;  // the part of its covariance that is not the economy's own
};
Occupied occupied_region(const CalibratedModel& model, const FirstOrder& first_order,
                         const SecondOrder* second_order, const Indices& columns,
                         const Context& context);

// How far the mean of each of the region's columns would move, by the first-order law of motion,
// from the mean push that these choices add to it.
Vector predicted_shift(const CalibratedModel& model, const FirstOrder& first_order,
                       const Region& region, const Matrix& states, const Matrix& choices);

}  // namespace expectonce
