#include "projection.hpp"

#include <cmath>
#include <random>

#include "../support/dense.hpp"

namespace expectonce {

// The points are the expected next states, which is where a forecast is asked for. Those have no
// width along a shock that does not persist, or across the surface on which the lags lie, so each
// is mixed with one of the problem's own points.
Projection::Projection(const Problem& problem, const Context& context)
    : problem_(problem), context_(context), fitter_(problem.basis->fitter(nullptr, context)) {
  constexpr double kMixed = 0.5;
  constexpr Index kSparePoints = 320;
  const CalibratedModel& model = *problem.model;
  const Shocks& shocks = model.shocks;
  const Index k = model.system->endogenous, n = shocks.gaussian();
  const Index all = problem.start.states.rows() / shocks.regimes();
  // The expectation is nearly in the basis, so a large one needs fewer points than the fit does.
  const Index count = std::min(all, 2 * problem.basis->size() + kSparePoints);
  Matrix points = problem.start.states.topRows(count), others = points;
  std::mt19937_64 random(0);
  for (Index i = 0; i < count; ++i) {
    const auto chosen = problem.start.choices.row(i + i % shocks.regimes() * all).head(k);
    if (chosen.allFinite()) points.row(i).head(k) = chosen;
    others.row(i).swap(others.row(static_cast<Index>(random() % (i + 1))));
  }
  const Matrix gaps = points.middleCols(k, n).rowwise() - shocks.mean.transpose();
  points.middleCols(k, n) =
      product(gaps, transposed(shocks.rho)).rowwise() + shocks.mean.transpose();
  const RowVector centre = others.colwise().mean();
  const Matrix mixed = std::sqrt(1 - kMixed * kMixed) * (points.rowwise() - centre) +
                       kMixed * (others.rowwise() - centre);
  points.leftCols(k + n) = (mixed.rowwise() + centre).leftCols(k + n);
  fitter_->set_points(points);
  const Index rows = count * shocks.regimes();
  at_ = {for_each_regime(model, points), problem.start.choices.topRows(rows),
         problem.start.expectations.topRows(rows)};
}

Approximation Projection::operator()(Approximation integral) {
  integral.timing = Timing::today;
  Matrix values =
      evaluate(*problem_.model, FittedForecast(problem_.model, integral), at_, context_);
  integral.to_fit(values);
  values = by_regime(values, problem_.model->shocks.regimes());
  if (last_.size() == 0 || !last_.allFinite()) last_ = fitter_->first_fit(values);
  integral.coefficients = last_ = fitter_->fit(values, last_).coefficients;
  integral.timing = Timing::next;
  integral.rule.reset();
  return integral;
}

}  // namespace expectonce
