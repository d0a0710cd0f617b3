#include "solve.hpp"

#include <numeric>

#include "../local/ergodic_region.hpp"
#include "../local/steady_state.hpp"
#include "engine.hpp"

namespace expectonce {

SolvedModel solve(std::shared_ptr<const System> system, const Vector& parameters,
                  const Shocks& shocks, const Vector& guess, int degree, const Context& context) {
  const auto first = [](Index count) {
    Indices all(count);
    std::iota(all.begin(), all.end(), 0);
    return all;
  };
  shocks.check();
  const SteadyState steady =
      find_steady_state(*system, parameters, shocks.centre(), guess, first(system->choices),
                        std::vector<bool>(system->choices), context);
  if (!steady.found()) throw std::runtime_error("no steady state was found");
  const auto model = std::make_shared<CalibratedModel>(system, parameters, shocks, steady.choice);
  const auto first_order = find_first_order(*model, nullptr, context);
  if (!first_order) throw std::runtime_error("the linearised model has no unique stable solution");

  const Region region =
      ergodic_region(*model, *first_order, first(system->endogenous + shocks.gaussian()));
  const auto basis = hermite_basis(region, degree);
  const Matrix points = sample_region(region, model->state, default_points(basis->size()),
                                      default_width(basis->dimensions()), 0);
  const Guide guide{first_order->choice, first_order->slope};
  Problem problem{model, guide, basis,
                  Policy(model, *first_order)(for_each_regime(*model, points), kExact, context)};
  problem.iteration.tolerance = 1e-14;
  const EngineOptions options{.preconditioner = hermite_preconditioner(model, *first_order, basis),
                              .misfit_share = kDefaultMisfitShare};
  FixedPoint result = solve_by_engine(problem, options, context);
  if (result.course.outcome != Outcome::converged) throw std::runtime_error("no convergence");
  const auto forecast = std::make_shared<FittedForecast>(model, result.forecast);
  return {Policy(model, forecast, guide), std::move(result)};
}

}  // namespace expectonce
