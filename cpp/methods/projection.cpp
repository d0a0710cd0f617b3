#include "projection.hpp"

#include <numeric>
#include <random>

#include "../basis/region.hpp"
#include "../support/dense.hpp"

namespace expectonce {

// The points are the expected next states, which is where a forecast is asked for. Half of the
// shocks' size is added, so that they have a width along one that does not persist.
Projection::Projection(const Problem& problem, const Context& context)
    : problem_(problem), context_(context), fitter_(problem.basis->fitter(nullptr, context)) {
  const CalibratedModel& model = *problem.model;
  const Shocks& shocks = model.shocks;
  const Index k = model.system->endogenous, n = shocks.gaussian(), drawn = shocks.root.cols();
  const Index count = problem.start.states.rows() / shocks.regimes();
  Matrix points = problem.start.states.topRows(count);
  for (Index i = 0; i < count; ++i) {
    const auto chosen = problem.start.choices.row(i + i % shocks.regimes() * count).head(k);
    if (chosen.allFinite()) points.row(i).head(k) = chosen;
  }
  Indices all(drawn);
  std::iota(all.begin(), all.end(), 0);
  const Vector zero = Vector::Zero(drawn);
  const Matrix normals = sample_region({all, zero, Matrix::Identity(drawn, drawn)}, zero, count, 0.5, 1);
  const Matrix gaps = points.middleCols(k, n).rowwise() - shocks.mean.transpose();
  // Shuffled, since an even sample's order would tie these draws to the points' own.
  Matrix later = product(normals.leftCols(drawn), transposed(shocks.root));
  std::mt19937_64 random(0);
  for (Index i = count - 1; i > 0; --i) later.row(i).swap(later.row(static_cast<Index>(random() % (i + 1))));
  add_product(later, gaps, transposed(shocks.rho));
  points.middleCols(k, n) = later.rowwise() + shocks.mean.transpose();
  fitter_->set_points(points);
  at_ = {for_each_regime(model, points), problem.start.choices, problem.start.expectations};
}

Approximation Projection::operator()(Approximation integral) {
  integral.timing = Timing::today;
  Matrix values = evaluate(*problem_.model, FittedForecast(problem_.model, integral), at_, context_);
  integral.to_fit(values);
  values = by_regime(values, problem_.model->shocks.regimes());
  if (last_.size() == 0 || !last_.allFinite()) last_ = fitter_->first_fit(values);
  integral.coefficients = last_ = fitter_->fit(values, last_).coefficients;
  integral.timing = Timing::next;
  integral.rule.reset();
  return integral;
}

}  // namespace expectonce
