#include "calendar.hpp"

#include <algorithm>

namespace expectonce {

Calendar::Calendar(std::shared_ptr<const CalibratedModel> base, Matrix parameters,
                   std::vector<Shocks> draws)
    : base_(std::move(base)), parameters_(std::move(parameters)), draws_(std::move(draws)) {
  require(base_ && parameters_.rows() > 0 && parameters_.cols() == base_->system->parameters &&
              !draws_.empty(),
          "the calendar does not match the model");
  for (const Shocks& each : draws_) {
    each.check();
    require(each.size() == base_->shocks.size() && each.gaussian() == base_->shocks.gaussian() &&
                each.regimes() == base_->shocks.regimes() &&
                each.root.cols() == draws_[0].root.cols(),
            "the calendar's shocks do not match the model");
  }
}

const Shocks& Calendar::draw(Index period) const {
  return draws_[std::clamp<Index>(period, 0, length(draws_) - 1)];
}

std::shared_ptr<const CalibratedModel> Calendar::model(Index period) const {
  const Index row = std::clamp<Index>(period, 0, parameters_.rows() - 1);
  return std::make_shared<CalibratedModel>(*base_, parameters_.row(row), draw(period + 1));
}

}  // namespace expectonce
