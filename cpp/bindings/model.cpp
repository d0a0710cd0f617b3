// Models, and what is known of them locally.
#include "../local/ergodic_region.hpp"
#include "../local/steady_state.hpp"
#include "../methods/problem.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

Graph make_graph(const Eigen::MatrixXi& nodes, const Vector& values) {
  require(nodes.cols() == 3 && nodes.rows() == values.size(), "a graph has the wrong shape");
  std::vector<Node> list;
  for (Index i = 0; i < nodes.rows(); ++i) {
    list.push_back({static_cast<Op>(nodes(i, 0)), nodes(i, 1), nodes(i, 2), values[i]});
  }
  return Graph(std::move(list));
}

std::shared_ptr<System> make_system(const Eigen::MatrixXi& nodes, const Vector& values,
                                    Indices residuals, Indices scales, Indices quantities,
                                    Index endogenous, Index states, Index parameters,
                                    std::vector<bool> in_logs,
                                    const std::vector<std::array<int, 2>>& laws,
                                    const std::vector<std::array<int, 4>>& limits,
                                    const std::vector<std::array<int, 3>>& branches) {
  Program program{make_graph(nodes, values),
                  std::move(residuals),
                  std::move(scales),
                  std::move(quantities),
                  endogenous,
                  states,
                  parameters,
                  std::move(in_logs)};
  for (const auto& row : laws) program.laws.push_back({row[0], row[1]});
  for (const auto& row : limits) program.limits.push_back({row[0], row[1], row[2], row[3]});
  for (const auto& row : branches) program.branches.push_back({row[0], row[1], row[2]});
  return std::make_shared<System>(program);
}

void bind_local(py::module_& module) {
  module.def(
      "find_steady_state",
      [](const System& system, const Vector& parameters, const Vector& exogenous,
         const Vector& guess, const Indices& free, const std::vector<bool>& as_ratio,
         const Matrix& bounds, const Vector& least_sizes, const Context& context) {
        auto [choice, errors] = find_steady_state(system, parameters, exogenous, guess, free,
                                                  as_ratio, context, bounds, least_sizes);
        return std::pair(choice, errors);
      },
      "system"_a, py::kw_only(), "parameters"_a, "exogenous"_a, "guess"_a, "free"_a, "as_ratio"_a,
      "bounds"_a, "least_sizes"_a = Vector(), "context"_a, Unlocked());
  bind_class<FirstOrder>(module, "FirstOrder")
      .def(py::init<Matrix, Matrix, Matrix, Matrix>(), py::kw_only(), "choice"_a, "expectation"_a,
           "slope"_a, "transition"_a)
      .def_readonly("choice", &FirstOrder::choice)
      .def_readonly("expectation", &FirstOrder::expectation)
      .def_readonly("slope", &FirstOrder::slope)
      .def_readonly("transition", &FirstOrder::transition);
  module.def(
      "find_first_order",
      [](const CalibratedModel& model, std::optional<Matrix> slope, const Context& context) {
        return find_first_order(model, slope ? &*slope : nullptr, context);
      },
      "model"_a, py::kw_only(), "slope"_a, "context"_a, Unlocked());
  module.def("integrand_response", integrand_response, "model"_a, "first_order"_a);
  bind_class<SecondOrder>(module, "SecondOrder")
      .def_readonly("choice", &SecondOrder::choice)
      .def_readonly("integrand", &SecondOrder::integrand)
      .def_readonly("choice_shift", &SecondOrder::choice_shift);
  module.def("find_second_order", find_second_order, "model"_a, "first_order"_a, "context"_a,
             Unlocked());
  module.def("to_second_order", to_second_order, "model"_a, "second_order"_a, "linear"_a,
             "context"_a, Unlocked());
  module.def("ergodic_region", ergodic_region, "model"_a, "first_order"_a, "columns"_a,
             "most_growth"_a = kInfinity, Unlocked());
  module.def(
      "predicted_shift",
      [](const CalibratedModel& model, const FirstOrder& first_order, const Region& region,
         const Decisions& at) {
        return predicted_shift(model, first_order, region, at.states, at.choices);
      },
      "model"_a, "first_order"_a, "region"_a, "at"_a, Unlocked());
  bind_class<Occupied>(module, "Occupied")
      .def_readonly("region", &Occupied::region)
      .def_readonly("margin", &Occupied::margin);
  module.def("occupied_region", occupied_region, "model"_a, "first_order"_a, "second_order"_a,
             "columns"_a, "context"_a, Unlocked());
}

}  // namespace

void bind_model(py::module_& module) {
  bind_shared<System>(module, "System")
      .def(py::init(&make_system), py::kw_only(), "nodes"_a, "values"_a, "residuals"_a, "scales"_a,
           "quantities"_a, "endogenous"_a, "states"_a, "parameters"_a, "in_logs"_a, "laws"_a,
           "limits"_a, "branches"_a)
      .def_readonly("expectations", &System::expectations)
      .def_property_readonly("outcomes", [](const System& s) { return s.ahead.outcomes.size(); })
      .def_readonly("has_kinks", &System::has_kinks)
      .def_readonly("has_nested_expectations", &System::has_nested_expectations);
  bind_shared<Chart>(module, "Chart")
      .def(py::init([](const Eigen::MatrixXi& nodes, const Vector& values, const Indices& outputs,
                       Index states) {
             return std::make_shared<Chart>(make_graph(nodes, values), outputs, states);
           }),
           py::kw_only(), "nodes"_a, "values"_a, "outputs"_a, "states"_a)
      .def("__call__", &Chart::operator(), "rows"_a);
  bind_class<Shocks>(module, "Shocks")
      .def(py::init([](Vector mean, Matrix rho, Matrix root, Matrix values, Matrix transition,
                       Vector stationary) {
             Shocks shocks{mean, rho, root, values, transition, stationary};
             shocks.check();
             return shocks;
           }),
           py::kw_only(), "mean"_a, "rho"_a, "root"_a, "values"_a, "transition"_a, "stationary"_a)
      .def("centre", &Shocks::centre);
  bind_class<Decisions>(module, "Decisions")
      .def(py::init<Matrix, Matrix, Matrix>(), "states"_a, "choices"_a, "expectations"_a = Matrix())
      .def_readonly("states", &Decisions::states)
      .def_readonly("choices", &Decisions::choices)
      .def_readonly("expectations", &Decisions::expectations)
      .def(
          "take",
          [](const Decisions& at, const Eigen::Matrix<Index, Eigen::Dynamic, 1>& rows) {
            const auto of = [&](const Matrix& part) -> Matrix {
              if (part.rows() == 0 && at.states.rows() > 0) return part;
              require((rows.array() >= 0 && rows.array() < part.rows()).all(), "no such row");
              return part(rows, Eigen::indexing::all);
            };
            return Decisions{of(at.states), of(at.choices), of(at.expectations)};
          },
          "rows"_a);
  bind_class<Slopes>(module, "Slopes")
      .def_readonly("state", &Slopes::state)
      .def_readonly("choice", &Slopes::choice)
      .def_readonly("expectation", &Slopes::expectation);

  const auto outputs_of = [](Tape System::* tape) {
    return [tape](const CalibratedModel& model, const Decisions& at, const Context& context) {
      return evaluate(model, (*model.system).*tape, at, context);
    };
  };
  bind_shared<CalibratedModel>(module, "CalibratedModel")
      .def(py::init<std::shared_ptr<System>, Vector, Shocks, Vector>(), "system"_a, "parameters"_a,
           "shocks"_a, "reference"_a)
      .def_readonly("state", &CalibratedModel::state)
      .def_readonly("choice", &CalibratedModel::choice)
      .def_readonly("expectation", &CalibratedModel::expectation)
      .def_readonly("scales", &CalibratedModel::scales)
      .def_readonly("sizes", &CalibratedModel::sizes)
      .def_readonly("floors", &CalibratedModel::floors)
      .def_readonly("residual_slopes", &CalibratedModel::residual_slopes)
      .def_readonly("integrand_slopes", &CalibratedModel::integrand_slopes)
      .def("quantities", outputs_of(&System::quantities), "at"_a, "context"_a, Unlocked())
      .def("integrands", outputs_of(&System::integrands), "at"_a, "context"_a, Unlocked())
      .def("limits", outputs_of(&System::limit_values), "at"_a, "context"_a, Unlocked())
      .def("residuals_and_scales", outputs_of(&System::residuals), "at"_a, "context"_a, Unlocked())
      .def("residuals", unit_free_residuals, "at"_a, "context"_a, Unlocked())
      .def("for_each_regime", for_each_regime, "points"_a);
  bind_local(module);
}

}  // namespace expectonce
