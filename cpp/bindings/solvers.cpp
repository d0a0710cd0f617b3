// Models, policies and the solution methods.
#include "../solvers/engine.hpp"
#include "../solvers/euler.hpp"
#include "../solvers/household.hpp"
#include "../solvers/quadrature.hpp"
#include "../solvers/region.hpp"
#include "../solvers/savings_chain.hpp"
#include "../solvers/simulation.hpp"
#include "../solvers/steady_state.hpp"
#include "../solvers/value_function.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

using EconomyPointer = std::shared_ptr<Economy>;

template <class Enumeration>
Enumeration numbered(int value, Enumeration last) {
  require(value >= 0 && value <= static_cast<int>(last), "no such option");
  return static_cast<Enumeration>(value);
}

std::shared_ptr<System> make_system(const Eigen::MatrixXi& nodes, const Vector& values,
                                    Indices residuals, Indices scales, Indices reports,
                                    Index endogenous, Index states, Index parameters,
                                    std::vector<bool> in_logs) {
  require(nodes.cols() == 3 && nodes.rows() == values.size(), "a graph has the wrong shape");
  std::vector<Node> list;
  for (Index i = 0; i < nodes.rows(); ++i) {
    list.push_back({static_cast<Op>(nodes(i, 0)), nodes(i, 1), nodes(i, 2), values[i]});
  }
  return std::make_shared<System>(Equations{Graph(std::move(list)), std::move(residuals),
                                            std::move(scales), std::move(reports), endogenous,
                                            states, parameters, std::move(in_logs)});
}

void bind_economy(py::module_& module) {
  bind_class<System>(module, "System")
      .def(py::init(&make_system))
      .def_readonly("expectations", &System::expectations)
      .def_readonly("has_kinks", &System::has_kinks)
      .def_readonly("has_nested_expectations", &System::has_nested_expectations);
  bind_class<Process>(module, "Process")
      .def(py::init([](Vector mean, Matrix rho, Matrix root, Matrix values, Matrix transition,
                       Vector stationary) {
        Process process{mean, rho, root, values, transition, stationary};
        process.check();
        return process;
      }))
      .def("centre", &Process::centre);
  module.def(
      "find_steady_state",
      [](const System& system, const Vector& parameters, const Vector& exogenous,
         const Vector& guess, const Indices& free, const std::vector<bool>& as_ratio,
         const Context& context) {
        auto [choice, errors] =
            find_steady_state(system, parameters, exogenous, guess, free, as_ratio, context);
        return std::pair(choice, errors);
      },
      Unlocked());
  bind_class<Economy>(module, "Economy")
      .def(py::init<std::shared_ptr<System>, Vector, Process, Vector>())
      .def_readonly("state", &Economy::state)
      .def_readonly("choice", &Economy::choice)
      .def_readonly("expectation", &Economy::expectation)
      .def("slopes",
           [](const Economy& e) {
             const Slopes &f = e.residual_slopes, &q = e.integrand_slopes;
             return std::tuple(f.state, f.choice, f.expectation, q.state, q.choice, q.expectation);
           })
      .def(
          "reports",
          [](const Economy& e, const Decisions& at, const Context& context) {
            return evaluate(e, e.system->reports, at, context);
          },
          Unlocked())
      .def(
          "integrands",
          [](const Economy& e, const Decisions& at, const Context& context) {
            return evaluate(e, e.system->integrands, at, context);
          },
          Unlocked())
      .def("residuals", unit_free_residuals, Unlocked())
      .def("for_each_regime", for_each_regime);
  bind_class<LinearRule>(module, "LinearRule")
      .def(py::init<Matrix, Matrix, Matrix, Matrix, Matrix, Matrix>())
      .def_readonly("choice", &LinearRule::choice)
      .def_readonly("expectation", &LinearRule::expectation)
      .def_readonly("slope", &LinearRule::slope)
      .def_readonly("transition", &LinearRule::transition);
  module.def(
      "find_linear_rule",
      [](const Economy& economy, std::optional<Matrix> slope, const Context& context) {
        return find_linear_rule(economy, slope ? &*slope : nullptr, context);
      },
      Unlocked());
  bind_class<Region>(module, "Region")
      .def(py::init<Indices, Vector, Matrix>())
      .def_readonly("centre", &Region::centre)
      .def_readonly("covariance", &Region::covariance);
  module.def("ergodic_region", ergodic_region, Unlocked());
  module.def("hermite_basis", hermite_basis, Unlocked());
  module.def("sample_region", sample_region, Unlocked());
}

void bind_policy(py::module_& module) {
  bind_class<Decisions>(module, "Decisions")
      .def(py::init<Matrix, Matrix, Matrix>())
      .def_readonly("states", &Decisions::states)
      .def_readonly("choices", &Decisions::choices)
      .def_readonly("expectations", &Decisions::expectations);
  bind_class<Trust>(module, "Trust")
      .def(py::init<Vector, Matrix, double>())
      .def_readonly("centre", &Trust::centre)
      .def_readonly("whitening", &Trust::whitening)
      .def_readonly("radius", &Trust::radius);
  bind_class<Approximation>(module, "Approximation")
      .def(py::init([](std::shared_ptr<Basis> basis, Matrix coefficients, int timing, Vector signs,
                       bool logarithmic, std::optional<Quadrature> rule, Trust trust) {
        return Approximation{
            basis, coefficients, numbered(timing, Timing::next), signs, logarithmic, rule, trust};
      }))
      .def_property_readonly(
          "basis", [](const Approximation& a) { return std::const_pointer_cast<Basis>(a.basis); })
      .def_property_readonly("timing",
                             [](const Approximation& a) { return static_cast<int>(a.timing); })
      .def_readonly("coefficients", &Approximation::coefficients)
      .def_readonly("signs", &Approximation::signs)
      .def_readonly("logarithmic", &Approximation::logarithmic)
      .def_readonly("rule", &Approximation::rule)
      .def_readwrite("trust", &Approximation::trust)
      .def(
          "values",
          [](const Approximation& a, EconomyPointer economy, const Decisions& at,
             const Context& context) {
            const FittedForecast forecast(economy, a);
            return evaluate(*economy, forecast, a.signs.size(), at, context);
          },
          Unlocked());
  bind_class<Integration>(module, "Integration")
      .def(py::init<bool, std::optional<Quadrature>, Matrix>());

  bind_class<Policy>(module, "Policy")
      .def(py::init<EconomyPointer, const LinearRule&>())
      .def(py::init([](EconomyPointer economy, const Approximation* forecast, Matrix response,
                       Matrix slope, const Approximation* table) {
        const auto fitted = [&](const Approximation* a) {
          return a ? std::make_shared<FittedForecast>(economy, *a) : nullptr;
        };
        return Policy(economy, fitted(forecast), {response, slope, fitted(table)});
      }))
      .def_property_readonly("regular", &Policy::regular)
      .def("__call__", &Policy::operator(), Unlocked())
      .def(
          "refine",
          [](const Policy& policy, Decisions at, double tolerance, const Context& context) {
            policy.decide(at, tolerance, true, true, context);
            return at;
          },
          Unlocked())
      .def("simulate", simulate, Unlocked())
      .def(
          "integrate",
          [](const Policy& policy, const Economy& economy, const Decisions& at,
             const Quadrature& rule, double tolerance, const Context& context) {
            const Integration integration{false, rule};
            QuadratureForecast forecast(economy, policy, integration);
            forecast.tolerance = tolerance;
            return evaluate(economy, forecast, economy.system->expectations, at, context);
          },
          Unlocked());
}

void bind_methods(py::module_& module) {
  bind_class<IterationOptions>(module, "IterationOptions")
      .def(py::init([](double tolerance, int most, double damping, int acceleration, int memory,
                       int patience) {
        return IterationOptions{tolerance, most,
                                damping,   numbered(acceleration, Acceleration::broyden),
                                memory,    patience};
      }));
  bind_class<Problem>(module, "Problem")
      .def(py::init([](EconomyPointer economy, LinearRule rule, std::shared_ptr<Basis> basis,
                       Decisions start, Integration integration,
                       std::shared_ptr<Regression> regression, IterationOptions iteration) {
        return Problem{economy,    std::move(rule), basis, std::move(start), std::move(integration),
                       regression, iteration};
      }))
      .def_readwrite("stretches", &Problem::stretches)
      .def_readwrite("lower", &Problem::lower)
      .def_readwrite("upper", &Problem::upper)
      .def_readwrite("watch_coefficients", &Problem::watch_coefficients);
  bind_class<Result>(module, "Result")
      .def_property_readonly("status",
                             [](const Result& r) { return static_cast<int>(r.outcome.status); })
      .def_property_readonly("history", [](const Result& r) { return r.outcome.history; })
      .def_readonly("forecast", &Result::forecast)
      .def_readonly("at_points", &Result::at_points)
      .def_readonly("misfit", &Result::misfit);

  module.attr("default_misfit_share") = kDefaultMisfitShare;
  module.def("default_points", default_points);
  module.def("default_width", default_width);
  module.def(
      "solve_by_engine",
      [](const Problem& problem, bool precondition, bool logarithmic, double misfit_share,
         const Trust& trust, const Context& context) {
        return solve_by_engine(problem, {precondition, logarithmic, misfit_share, trust}, context);
      },
      Unlocked());
  module.def(
      "solve_value_function",
      [](const Problem& problem, int timing, double discount, const Matrix& values,
         const Context& context) {
        return solve_value_function(problem, numbered(timing, Timing::next), discount, values,
                                    context);
      },
      Unlocked());
  module.def(
      "evaluate_policy",
      [](const Problem& problem, const Matrix& rewards, double discount, const Context& context) {
        auto [outcome, expected] = evaluate_policy(problem, rewards, discount, context);
        return Result{outcome, expected, {}};
      },
      Unlocked());
  module.def(
      "solve_euler",
      [](const Problem& problem, EconomyPointer ruled, const Matrix& values, int expectations,
         int update, double pace, const Context& context) {
        return solve_euler(
            problem,
            {ruled, values, numbered(expectations, EulerOptions::Expectations::by_quadrature),
             numbered(update, EulerOptions::Update::time_iteration), pace},
            context);
      },
      Unlocked());
  module.def(
      "solve_household",
      [](const Problem& problem, EconomyPointer inverse, bool precondition,
         const Context& context) {
        return solve_household(problem, inverse, precondition, context);
      },
      Unlocked());
  module.def(
      "stationary_histogram",
      [](const Vector& knots, const Matrix& savings, const Matrix& transition,
         const Context& context) {
        return SavingsChain(knots, savings, transition, {}, {}, context).stationary();
      },
      Unlocked());
}

}  // namespace

void bind_solvers(py::module_& module) {
  bind_economy(module);
  bind_policy(module);
  bind_methods(module);
}

}  // namespace expectonce
