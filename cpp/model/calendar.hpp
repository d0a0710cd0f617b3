// A model whose numbers change from period to period, as all know in advance.
#pragma once

#include "calibrated_model.hpp"

namespace expectonce {

class Calendar {
 public:
  // `parameters` has a row for each period, and `draws` says how each period's exogenous states are
  // drawn. The last of either holds for ever. `base` lends every period its point of reference.
  Calendar(std::shared_ptr<const CalibratedModel> base, Matrix parameters,
           std::vector<Shocks> draws);

  const CalibratedModel& base() const { return *base_; }
  const Shocks& draw(Index period) const;
  // With the shocks that lead on to the next period. Period -1 has only those.
  std::shared_ptr<const CalibratedModel> model(Index period) const;

 private:
  std::shared_ptr<const CalibratedModel> base_;
  Matrix parameters_;
  std::vector<Shocks> draws_;
};

}  // namespace expectonce
