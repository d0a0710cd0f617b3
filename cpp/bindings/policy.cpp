// Forecasts, policies and their simulation.
#include "../policy/outlook.hpp"
#include "../policy/quadrature.hpp"
#include "../policy/responses.hpp"
#include "../policy/simulation.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

void bind_forecasts(py::module_& module) {
  bind_enum<Timing>(module, "Timing")
      .value("TODAY", Timing::today)
      .value("EXPECTED_SHOCKS", Timing::expected_shocks)
      .value("NEXT", Timing::next);
  bind_class<Trust>(module, "Trust")
      .def(py::init<>())
      .def(py::init<Vector, Matrix, double>(), py::kw_only(), "centre"_a, "whitening"_a, "radius"_a)
      .def_readonly("centre", &Trust::centre)
      .def_readonly("whitening", &Trust::whitening)
      .def_readonly("radius", &Trust::radius);
  bind_class<Approximation>(module, "Approximation")
      .def(py::init<std::shared_ptr<Basis>, Matrix, Timing, Vector, bool, std::optional<Quadrature>,
                    Trust, std::shared_ptr<Chart>>(),
           "basis"_a, "coefficients"_a, py::kw_only(), "timing"_a, "signs"_a,
           "logarithmic"_a = false, "rule"_a = py::none(), "trust"_a = Trust(),
           "chart"_a = py::none())
      .def_property_readonly(
          "basis", [](const Approximation& a) { return std::const_pointer_cast<Basis>(a.basis); })
      .def_readonly("coefficients", &Approximation::coefficients)
      .def_readonly("timing", &Approximation::timing)
      .def_readonly("signs", &Approximation::signs)
      .def_readonly("logarithmic", &Approximation::logarithmic)
      .def_readonly("rule", &Approximation::rule)
      .def_readwrite("trust", &Approximation::trust)
      .def(
          "values",
          [](const Approximation& approximation, std::shared_ptr<CalibratedModel> model,
             const Decisions& at, const Context& context) {
            return evaluate(*model, FittedForecast(model, approximation), at, context);
          },
          "model"_a, "at"_a, "context"_a, Unlocked());
  bind_class<Integration>(module, "Integration")
      .def(py::init<bool, std::optional<Quadrature>, Matrix>(), py::kw_only(), "precomputed"_a,
           "rule"_a = py::none(), "draws"_a = Matrix());
}

// With no approximation, the expectations are those of `at`.
void bind_responses(py::module_& module) {
  static constexpr auto forecast_for = [](const std::shared_ptr<CalibratedModel>& model,
                                          const Guide& guide, const Approximation* forecast,
                                          const Decisions& at) -> std::shared_ptr<const Forecast> {
    if (forecast) return forecast_from(model, *forecast);
    return std::make_shared<PlaneForecast>(at, guide.slope);
  };
  module.def(
      "integrand_responses",
      [](std::shared_ptr<CalibratedModel> model, const Guide& guide, const Approximation* forecast,
         const Decisions& at, const Decisions& before, const Context& context) {
        return integrand_responses(*model, *forecast_for(model, guide, forecast, at), guide.slope,
                                   at, context, before);
      },
      "model"_a, "guide"_a, "forecast"_a, py::kw_only(), "at"_a, "before"_a, "context"_a,
      Unlocked());
  module.def(
      "decision_responses",
      [](std::shared_ptr<CalibratedModel> model, const Guide& guide, const Approximation* forecast,
         const Decisions& at, const Context& context) {
        return decision_responses(*model, *forecast_for(model, guide, forecast, at), guide.slope,
                                  at, context);
      },
      "model"_a, "guide"_a, "forecast"_a, py::kw_only(), "at"_a, "context"_a, Unlocked());
  module.def(
      "solve_on_plane",
      [](std::shared_ptr<CalibratedModel> model, const Guide& guide, const Decisions& at,
         const Context& context) {
        return Policy(model, forecast_for(model, guide, nullptr, at), guide)
            .try_newton(at, kExact, context);
      },
      "model"_a, "guide"_a, py::kw_only(), "at"_a, "context"_a, Unlocked());
  bind_class<Outlook>(module, "Outlook")
      .def_readonly("rate", &Outlook::rate)
      .def_readonly("may_diverge", &Outlook::may_diverge)
      .def_readonly("tilted", &Outlook::tilted)
      .def_readonly("tilt", &Outlook::tilt)
      .def_readonly("sizes", &Outlook::sizes)
      .def_readonly("gains", &Outlook::gains);
  module.def(
      "outlook",
      [](std::shared_ptr<CalibratedModel> model, const Guide& guide, const Approximation* forecast,
         const Decisions& at, const Decisions& before, double width, double memory,
         double least_size, const Context& context) {
        const auto [carried, moves] = responses(*model, *forecast_for(model, guide, forecast, at),
                                                guide.slope, at, context, before);
        return outlook(at.choices, at.expectations, model->system->in_logs, carried, moves,
                       {width, memory, least_size}, context);
      },
      "model"_a, "guide"_a, "forecast"_a, py::kw_only(), "at"_a, "before"_a, "width"_a, "memory"_a,
      "least_size"_a, "context"_a, Unlocked());
}

}  // namespace

void bind_policy(py::module_& module) {
  bind_forecasts(module);
  module.def(
      "realised_integrands",
      [](std::shared_ptr<CalibratedModel> model, const Approximation& outcomes, const Decisions& at,
         const Decisions& later) {
        return realised_integrands(LawForecast(model, outcomes), at, later);
      },
      "model"_a, py::kw_only(), "outcomes"_a, "at"_a, "later"_a, Unlocked());
  bind_class<Guide>(module, "Guide")
      .def(py::init<Matrix, Matrix>(), py::kw_only(), "response"_a, "slope"_a)
      .def(py::init([](const FirstOrder& first_order) {
             return Guide{first_order.choice, first_order.slope};
           }),
           "first_order"_a)
      .def_readonly("response", &Guide::response)
      .def_readonly("slope", &Guide::slope);
  bind_responses(module);
  bind_class<Policy>(module, "Policy")
      .def(py::init([](std::shared_ptr<CalibratedModel> model, Guide guide,
                       const Approximation* forecast, const Approximation* first_guess) {
             if (first_guess)
               guide.first_guess = std::make_shared<FittedForecast>(model, *first_guess);
             return Policy(model, forecast ? forecast_from(model, *forecast) : nullptr,
                           std::move(guide));
           }),
           "model"_a, "guide"_a, py::kw_only(), "forecast"_a = py::none(),
           "first_guess"_a = py::none())
      .def(py::init<std::shared_ptr<CalibratedModel>, const FirstOrder&>(), "model"_a,
           py::kw_only(), "first_order"_a)
      .def_property_readonly("regular", &Policy::regular)
      .def_property_readonly("training_size", &Policy::training_size)
      .def("trained", &Policy::trained, "sample"_a, "context"_a, Unlocked())
      .def("__call__", &Policy::operator(), "states"_a, "tolerance"_a, "context"_a, Unlocked())
      .def("refine", &Policy::refine, "at"_a, "tolerance"_a, "context"_a, Unlocked())
      .def("try_newton", &Policy::try_newton, "at"_a, "tolerance"_a, "context"_a, Unlocked())
      .def(
          "simulate",
          [](const Policy& policy, const Matrix& initial, const Matrix& innovations,
             const Vector& uniforms, double tolerance, const Context& context, Index spacing,
             const Matrix& fence) {
            return simulate(policy, initial, innovations, uniforms, tolerance, context,
                            {spacing, fence});
          },
          "initial"_a, "innovations"_a, "uniforms"_a, "tolerance"_a, "context"_a, py::kw_only(),
          "spacing"_a = 1, "fence"_a = Matrix(), Unlocked())
      .def(
          "integrate",
          [](const Policy& policy, const CalibratedModel& model, const Decisions& at,
             const Quadrature& rule, double tolerance, const Context& context,
             bool counting_losses) {
            const Integration integration{false, rule};
            QuadratureForecast forecast(model, policy, integration);
            forecast.tolerance = tolerance;
            forecast.counts_losses = counting_losses;
            return evaluate(model, forecast, at, context);
          },
          "model"_a, "at"_a, "rule"_a, "tolerance"_a, "context"_a, py::kw_only(),
          "counting_losses"_a = false, Unlocked());
}

}  // namespace expectonce
