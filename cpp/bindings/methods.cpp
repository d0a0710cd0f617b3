// The iteration, and the methods that are built on it.
#include "../backward/backward.hpp"
#include "../backward/value.hpp"
#include "../households/endogenous_grid.hpp"
#include "../households/savings_chain.hpp"
#include "../methods/engine.hpp"
#include "../methods/euler.hpp"
#include "../methods/value_function.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

void bind_iteration(py::module_& module) {
  bind_enum<Acceleration>(module, "Acceleration")
      .value("NONE", Acceleration::none)
      .value("ANDERSON", Acceleration::anderson)
      .value("BROYDEN", Acceleration::broyden);
  bind_enum<Outcome>(module, "Outcome")
      .value("CONVERGED", Outcome::converged)
      .value("MAX_ITERATIONS", Outcome::max_iterations)
      .value("DIVERGED", Outcome::diverged)
      .value("NOT_FINITE", Outcome::not_finite);
  const IterationOptions usual;
  bind_class<IterationOptions>(module, "IterationOptions")
      .def(py::init<double, int, double, Acceleration, int, int>(), py::kw_only(), "tolerance"_a,
           "max_iterations"_a, "damping"_a = usual.damping, "acceleration"_a = usual.acceleration,
           "memory"_a = usual.memory, "patience"_a = usual.patience);
  bind_class<Problem>(module, "Problem")
      .def(py::init<std::shared_ptr<CalibratedModel>, Guide, std::shared_ptr<Basis>, Decisions,
                    Integration, std::shared_ptr<Regression>, IterationOptions, Index, Vector,
                    Vector, bool, Vector, bool>(),
           py::kw_only(), "model"_a, "guide"_a, "basis"_a, "start"_a,
           "integration"_a = Integration(), "regression"_a = py::none(), "iteration"_a,
           "stretches"_a = 0, "lower"_a = Vector(), "upper"_a = Vector(),
           "watch_coefficients"_a = false, "penalties"_a = Vector(), "fits_iteratively"_a = false);
  bind_class<FixedPoint>(module, "FixedPoint")
      .def_property_readonly("outcome", [](const FixedPoint& p) { return p.course.outcome; })
      .def_property_readonly("history", [](const FixedPoint& p) { return p.course.history; })
      .def_readonly("forecast", &FixedPoint::forecast)
      .def_readonly("at_points", &FixedPoint::at_points)
      .def_readonly("misfit", &FixedPoint::misfit)
      .def_readonly("coefficients", &FixedPoint::coefficients)
      .def_readonly("weights", &FixedPoint::weights)
      .def_readonly("misfits", &FixedPoint::misfits);
}

void bind_engine(py::module_& module) {
  module.attr("default_misfit_share") = kDefaultMisfitShare;
  module.def("default_points", default_points, "terms"_a);
  module.def("default_width", default_width, "dimensions"_a);
  bind_class<Preconditioner>(module, "Preconditioner");
  module.def(
      "hermite_preconditioner",
      [](std::shared_ptr<CalibratedModel> model, const FirstOrder& first_order,
         std::shared_ptr<Polynomial> basis) {
        return hermite_preconditioner(model, first_order, basis);
      },
      "model"_a, "first_order"_a, "basis"_a);
  bind_class<HeldTerms>(module, "HeldTerms").def_readonly("basis", &HeldTerms::basis);
  module.def("held_terms", held_terms, "model"_a, "first_order"_a, "second_order"_a, "fitted"_a,
             Unlocked());
  module.def("local_coefficients", local_coefficients, "model"_a, "first_order"_a, "second_order"_a,
             "hermite"_a, Unlocked());
  module.def(
      "solve_by_engine",
      [](const Problem& problem, std::optional<Preconditioner> preconditioner, bool logarithmic,
         double misfit_share, const Trust& trust, std::optional<HeldTerms> held, bool projected,
         double share_to_lose, bool by_newton, const Matrix& first_coefficients,
         const Context& context) {
        return solve_by_engine(problem,
                               {preconditioner, logarithmic, misfit_share, trust, held, projected,
                                share_to_lose, by_newton, first_coefficients},
                               context);
      },
      "problem"_a, py::kw_only(), "preconditioner"_a = py::none(), "logarithmic"_a,
      "misfit_share"_a = 0.0, "trust"_a = Trust(), "held"_a = py::none(), "projected"_a = false,
      "share_to_lose"_a = 0.0, "by_newton"_a = false, "first_coefficients"_a = Matrix(),
      "context"_a, Unlocked());
}

void bind_backward(py::module_& module) {
  bind_class<BackwardResult>(module, "BackwardResult")
      .def_readonly("fixed_point", &BackwardResult::fixed_point)
      .def_readonly("values", &BackwardResult::values)
      .def_readonly("choices", &BackwardResult::choices)
      .def_readonly("known", &BackwardResult::known)
      .def_readonly("units", &BackwardResult::units)
      .def_readonly("hessenberg", &BackwardResult::hessenberg);
  module.def(
      "solve_backward",
      [](const Problem& problem, const Vector& node_weights, std::optional<Approximation> earlier,
         bool from_last_period, int spectrum_steps, const Context& context) {
        return solve_backward(problem, {node_weights, earlier, from_last_period, spectrum_steps},
                              context);
      },
      "problem"_a, py::kw_only(), "node_weights"_a, "earlier"_a, "from_last_period"_a,
      "spectrum_steps"_a, "context"_a, Unlocked());
  module.def("discounted_sum", discounted_sum, "problem"_a, py::kw_only(), "node_weights"_a,
             "outcomes"_a, "rewards"_a, "discount"_a, "context"_a, Unlocked());
  module.def("expected_by_laws", expected_by_laws, "model"_a, py::kw_only(), "outcomes"_a,
             "function"_a, "at"_a, "context"_a, Unlocked());
}

void bind_published(py::module_& module) {
  using ExpectationSource = EulerOptions::ExpectationSource;
  using Update = EulerOptions::Update;
  bind_enum<ExpectationSource>(module, "ExpectationSource")
      .value("OF_RULE", ExpectationSource::of_rule)
      .value("OF_INTEGRANDS", ExpectationSource::of_integrands)
      .value("BY_QUADRATURE", ExpectationSource::by_quadrature);
  bind_enum<Update>(module, "Update")
      .value("IN_PLACE", Update::in_place)
      .value("SOLVE", Update::solve)
      .value("TIME_ITERATION", Update::time_iteration);
  module.def(
      "solve_euler",
      [](const Problem& problem, std::shared_ptr<CalibratedModel> policy_model,
         const Matrix& values, ExpectationSource expectations, Update update, double bounds_pace,
         bool is_realised, const Context& context) {
        return solve_euler(problem,
                           {policy_model, values, expectations, update, bounds_pace, is_realised},
                           context);
      },
      "problem"_a, py::kw_only(), "policy_model"_a, "values"_a, "expectations"_a, "update"_a,
      "bounds_pace"_a = 0.0, "is_realised"_a = false, "context"_a, Unlocked());
  module.def("solve_value_function", solve_value_function, "problem"_a, py::kw_only(), "timing"_a,
             "discount"_a, "values"_a, "context"_a, Unlocked());
  module.def("evaluate_policy", evaluate_policy, "problem"_a, py::kw_only(), "rewards"_a,
             "discount"_a, "context"_a, Unlocked());
}

void bind_households(py::module_& module) {
  module.def(
      "solve_household",
      [](const Problem& problem, std::shared_ptr<CalibratedModel> inverse, bool precondition,
         const Context& context) {
        return solve_household(problem, inverse, precondition, context);
      },
      "problem"_a, py::kw_only(), "inverse"_a, "precondition"_a, "context"_a, Unlocked());
  module.def(
      "stationary_histogram",
      [](const Vector& knots, const Matrix& savings, const Matrix& transition,
         const Context& context) {
        return SavingsChain(knots, savings, transition, {}, {}, context).stationary();
      },
      "knots"_a, "savings"_a, "transition"_a, "context"_a, Unlocked());
}

}  // namespace

void bind_methods(py::module_& module) {
  bind_iteration(module);
  bind_engine(module);
  bind_backward(module);
  bind_published(module);
  bind_households(module);
}

}  // namespace expectonce
