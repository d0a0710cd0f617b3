// Calendars, and what is solved along them.
#include "../futures/induction.hpp"
#include "../futures/path.hpp"
#include "../households/transition.hpp"
#include "../policy/sequence.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

void bind_paths(py::module_& module) {
  bind_class<Path>(module, "Path")
      .def_readonly("converged", &Path::converged)
      .def_readonly("at", &Path::at)
      .def_readonly("residuals", &Path::residuals)
      .def_readonly("errors", &Path::errors)
      .def_readonly("history", &Path::history)
      .def_readonly("undetermined", &Path::undetermined);
  module.def(
      "solve_path",
      [](std::shared_ptr<CalibratedModel> model, Matrix parameters, Matrix states, Matrix choices,
         Matrix ends, Matrix response, Matrix offsets, double tolerance, int max_iterations,
         bool takes_whole_steps, const Context& context) {
        return solve_path({model, parameters, states, choices, ends, response, offsets, tolerance,
                           max_iterations, takes_whole_steps},
                          context);
      },
      "model"_a, py::kw_only(), "parameters"_a, "states"_a, "choices"_a, "ends"_a, "response"_a,
      "offsets"_a, "tolerance"_a, "max_iterations"_a, "takes_whole_steps"_a, "context"_a,
      Unlocked());
  module.def(
      "quantities_by_period",
      [](const CalibratedModel& model, const Matrix& parameters, const Decisions& at,
         const Context& context) {
        return evaluate_by_period(model, model.system->quantities, parameters, at, context);
      },
      "model"_a, "parameters"_a, "at"_a, "context"_a, Unlocked());
}

void bind_periods(py::module_& module) {
  using Integrated = PolicySequence::Integrated;
  bind_class<Integrated>(module, "Integrated")
      .def_readonly("at", &Integrated::at)
      .def_readonly("expectations", &Integrated::expectations)
      .def_readonly("residuals", &Integrated::residuals);
  bind_class<PolicySequence>(module, "PolicySequence")
      .def(py::init<std::shared_ptr<Calendar>, Guide, std::vector<Approximation>,
                    std::vector<Approximation>, std::optional<Policy>>(),
           "calendar"_a, "guide"_a, py::kw_only(), "forecasts"_a, "first_guesses"_a, "after"_a)
      .def("simulate", &PolicySequence::simulate, "first"_a, "initial"_a, "innovations"_a,
           "uniforms"_a, "tolerance"_a, "context"_a, Unlocked())
      .def("integrate", &PolicySequence::integrate, "periods"_a, "states"_a, "rule"_a,
           "tolerance"_a, "context"_a, Unlocked());
  bind_class<Induction>(module, "Induction")
      .def_readonly("forecasts", &Induction::forecasts)
      .def_readonly("first_guesses", &Induction::first_guesses)
      .def_readonly("values", &Induction::values)
      .def_readonly("expected", &Induction::expected)
      .def_readonly("known", &Induction::known)
      .def_readonly("failed", &Induction::failed)
      .def_readonly("at_points", &Induction::at_points);
  module.def(
      "solve_by_induction",
      [](const Calendar& calendar, const Problem& problem, Index periods, const Approximation& last,
         const Quadrature& rule, std::shared_ptr<Basis> guess_basis, double tolerance,
         const Context& context) {
        return solve_by_induction(calendar, problem, {periods, last, rule, guess_basis, tolerance},
                                  context);
      },
      "calendar"_a, "problem"_a, py::kw_only(), "periods"_a, "last"_a, "rule"_a, "guess_basis"_a,
      "tolerance"_a, "context"_a, Unlocked());
}

void bind_transitions(py::module_& module) {
  bind_class<Transition>(module, "Transition")
      .def_readonly("failed", &Transition::failed)
      .def_readonly("means", &Transition::means)
      .def_readonly("sizes", &Transition::sizes)
      .def_readonly("masses", &Transition::masses)
      .def_readonly("constrained", &Transition::constrained)
      .def_readonly("forecasts", &Transition::forecasts)
      .def_readonly("first_guesses", &Transition::first_guesses);
  module.def(
      "follow_households",
      [](std::shared_ptr<Calendar> calendar, std::shared_ptr<Calendar> inverse, Matrix grids,
         Matrix choices, Matrix integrands, Matrix mass, bool holds_mass, bool is_rough,
         double tolerance, const Context& context) {
        return follow_households(
            {calendar, inverse, grids, choices, integrands, mass, holds_mass, is_rough, tolerance},
            context);
      },
      "calendar"_a, py::kw_only(), "inverse"_a, "grids"_a, "choices"_a, "integrands"_a, "mass"_a,
      "holds_mass"_a, "is_rough"_a, "tolerance"_a, "context"_a, Unlocked());
}

}  // namespace

void bind_futures(py::module_& module) {
  bind_shared<Calendar>(module, "Calendar")
      .def(py::init<std::shared_ptr<CalibratedModel>, Matrix, std::vector<Shocks>>(), "base"_a,
           "parameters"_a, "draws"_a)
      .def(
          "model",
          [](const Calendar& calendar, Index period) {
            return std::const_pointer_cast<CalibratedModel>(calendar.model(period));
          },
          "period"_a);
  bind_paths(module);
  bind_periods(module);
  bind_transitions(module);
}

}  // namespace expectonce
