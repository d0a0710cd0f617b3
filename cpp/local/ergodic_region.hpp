// The ergodic set that the first-order solution implies.
#pragma once

#include "../basis/region.hpp"
#include "first_order.hpp"

namespace expectonce {

// Its ergodic distribution, thickened so that it has a volume even where no shock reaches.
Region ergodic_region(const CalibratedModel& model, const FirstOrder& first_order,
                      const Indices& columns);

}  // namespace expectonce
