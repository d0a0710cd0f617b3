// Integration rules, bases and regressions.
#include "../basis/region.hpp"
#include "../basis/sparse_grid.hpp"
#include "../basis/spline.hpp"
#include "../regression/regression.hpp"
#include "../support/dense.hpp"
#include "../support/roots.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

using Powers = Eigen::MatrixXi;  // one row for each term, one column for each variable

std::shared_ptr<Polynomial> make_polynomial(Family family, const Powers& powers, Indices columns,
                                            std::vector<bool> exponential, Vector centre,
                                            Matrix map) {
  std::vector<Term> terms(powers.rows());
  for (int j = 0; j < powers.cols(); ++j) {
    for (Index i = 0; i < powers.rows(); ++i) {
      if (powers(i, j) != 0) terms[i].push_back({j, powers(i, j)});
    }
  }
  return std::make_shared<Polynomial>(
      family, std::move(terms),
      Coordinates{std::move(columns), std::move(exponential), std::move(centre), std::move(map)});
}

template <class Terms>
Powers powers_of(const Terms& terms, Index count, Index variables) {
  Powers powers = Powers::Zero(count, variables);
  for (Index i = 0; i < count; ++i) {
    for (const auto [variable, power] : terms[i]) powers(i, variable) = power;
  }
  return powers;
}

// A regression that Python carries out, such as one that needs a linear program.
class PythonRegression final : public Regression {
 public:
  explicit PythonRegression(py::function fit) : fit_(std::move(fit)) {}
  ~PythonRegression() override {
    const py::gil_scoped_acquire lock;
    fit_ = py::function();
  }
  void factor(Matrix design, const Context&) override { design_ = std::move(design); }
  Matrix solve(const Matrix& values, const Context&) const override {
    const py::gil_scoped_acquire lock;
    return fit_(design_, values).cast<Matrix>();
  }

 private:
  py::function fit_;
  Matrix design_;
};

void bind_bases(py::module_& module) {
  bind_shared<Basis>(module, "Basis")
      .def_property_readonly("size", &Basis::size)
      .def_property_readonly("closed_size", &Basis::closed_size)
      .def_property_readonly("columns", &Basis::columns)
      .def_property_readonly("interpolates", &Basis::interpolates)
      .def("values", &Basis::values, "states"_a, "coefficients"_a, "functions"_a, "context"_a,
           Unlocked())
      .def("expected_coefficients", &Basis::expected_coefficients, "coefficients"_a, "root"_a,
           "rule"_a, "context"_a, Unlocked());

  bind_enum<Family>(module, "Family")
      .value("ORDINARY", Family::ordinary)
      .value("CHEBYSHEV", Family::chebyshev)
      .value("HERMITE", Family::hermite)
      .value("LEGENDRE", Family::legendre);
  bind_class<Coordinates>(module, "Coordinates")
      .def_readonly("exponential", &Coordinates::exponential)
      .def_readonly("centre", &Coordinates::centre)
      .def_readonly("map", &Coordinates::map);
  bind_shared<Polynomial, Basis>(module, "Polynomial")
      .def(py::init(&make_polynomial), "family"_a, "powers"_a, py::kw_only(), "columns"_a,
           "exponential"_a, "centre"_a, "map"_a)
      .def_property_readonly("family", &Polynomial::family)
      .def_property_readonly("degree", &Polynomial::degree)
      .def_property_readonly("coordinates", &Polynomial::coordinates)
      .def("design", &Polynomial::design, "states"_a, Unlocked())
      .def("powers",
           [](const Polynomial& p) { return powers_of(p.terms(), p.size(), p.dimensions()); });
  module.def(
      "complete_powers",
      [](Index variables, int degree) {
        const auto terms = complete_terms(variables, degree);
        return powers_of(terms, length(terms), variables);
      },
      "variables"_a, "degree"_a);

  bind_shared<Spline, Basis>(module, "Spline")
      .def(py::init<Indices, std::vector<Vector>, bool>(), "columns"_a, "knots"_a, py::kw_only(),
           "cubic"_a)
      .def_property_readonly("knots", &Spline::knots)
      .def_property_readonly("cubic", &Spline::cubic)
      .def("points", &Spline::points);

  bind_shared<SparseGrid, Basis>(module, "SparseGrid")
      .def(py::init<Indices, Vector, Matrix, Eigen::MatrixXi>(), "columns"_a, py::kw_only(),
           "centre"_a, "map"_a, "nodes"_a)
      .def_property_readonly("centre", &SparseGrid::centre)
      .def_property_readonly("map", &SparseGrid::map)
      .def_property_readonly("nodes", &SparseGrid::nodes)
      .def("points", &SparseGrid::points)
      .def("magnitudes", &SparseGrid::magnitudes, "states"_a, Unlocked())
      .def(
          "surpluses",
          [](const SparseGrid& grid, Matrix values) { return grid.surpluses(values, nullptr); },
          "values"_a);

  bind_class<Region>(module, "Region")
      .def(py::init<Indices, Vector, Matrix, Vector>(), "columns"_a, "centre"_a, "covariance"_a,
           "units"_a = Vector())
      .def_readonly("units", &Region::units)
      .def_readonly("centre", &Region::centre)
      .def_readonly("covariance", &Region::covariance);
  module.attr("least_deviation") = kLeastDeviation;
  bind_class<Frame>(module, "Frame")
      .def_readonly("map", &Frame::map)
      .def_readonly("loading", &Frame::loading);
  module.def("frame_of", frame_of, "region"_a);
  module.def("distances", distances, "region"_a, "frame"_a, "states"_a);
  module.def("graded_basis", graded_basis, "region"_a, "turn"_a, "widths"_a, Unlocked());
  module.def("gradient_moments", gradient_moments, "basis"_a, "coefficients"_a, Unlocked());
  module.def("hermite_basis", hermite_basis, "region"_a, "degree"_a, Unlocked());
  module.def("sample_region", sample_region, "region"_a, "reference"_a, py::kw_only(), "count"_a,
             "width"_a, "seed"_a, Unlocked());
}

}  // namespace

void bind_parts(py::module_& module) {
  // In place of NumPy's own, whose threads go on spinning afterwards and hold up the core's.
  module.def(
      "product", [](const Matrix& a, const Matrix& b) { return product(a, b); }, "a"_a, "b"_a,
      Unlocked());
  module.def("root_moduli", root_moduli, "a"_a, Unlocked());
  module.def("solve_linear", solve_linear, "a"_a, "b"_a, Unlocked());
  module.def("whitening", whitening, "covariance"_a, Unlocked());

  bind_class<Quadrature>(module, "Quadrature")
      .def(py::init<Matrix, Vector>(), "nodes"_a, "weights"_a)
      .def_readonly("nodes", &Quadrature::nodes)
      .def_readonly("weights", &Quadrature::weights);
  module.def("gauss_hermite", gauss_hermite, "shocks"_a, "nodes"_a);
  module.def("monomial_rule", monomial_rule, "shocks"_a, "degree"_a);
  module.def("even_rule", even_rule, "shocks"_a, "nodes"_a);

  bind_shared<Regression>(module, "Regression")
      .def("factor", &Regression::factor, "design"_a, "context"_a, Unlocked())
      .def("solve", &Regression::solve, "values"_a, "context"_a, Unlocked());
  module.def("cholesky_regression", cholesky_regression, "penalty"_a);
  module.def("qr_regression", qr_regression);
  module.def("svd_regression", svd_regression, "condition"_a);
  module.def("exponential_regression", exponential_regression);
  module.def(
      "python_regression",
      [](py::function fit) -> std::shared_ptr<Regression> {
        return std::make_shared<PythonRegression>(std::move(fit));
      },
      "fit"_a);

  bind_bases(module);
}

}  // namespace expectonce
