// Integration rules, bases and regressions.
#include "../basis/polynomial.hpp"
#include "../basis/spline.hpp"
#include "../regression/regression.hpp"
#include "../support/dense.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

using Powers = Eigen::MatrixXi;  // one row for each term, one column for each variable

std::shared_ptr<Polynomial> make_polynomial(int family, const Powers& powers, Indices columns,
                                            std::vector<bool> exponential, Vector centre,
                                            Matrix map) {
  require(family >= 0 && family <= static_cast<int>(Family::legendre), "no such family");
  std::vector<Term> terms(powers.rows());
  for (int j = 0; j < powers.cols(); ++j) {
    for (Index i = 0; i < powers.rows(); ++i) {
      if (powers(i, j) != 0) terms[i].push_back({j, powers(i, j)});
    }
  }
  return std::make_shared<Polynomial>(
      static_cast<Family>(family), std::move(terms),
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

}  // namespace

void bind_parts(py::module_& module) {
  // In place of NumPy's own, whose threads go on spinning afterwards and hold up the core's.
  module.def(
      "product",
      [](const Matrix& a, const Matrix& b) -> Matrix {
        require(a.cols() == b.rows(), "the matrices do not multiply");
        return a * b;
      },
      Unlocked());
  module.def("whitening", whitening, Unlocked());

  bind_class<Quadrature>(module, "Quadrature")
      .def(py::init<Matrix, Vector>())
      .def_readonly("nodes", &Quadrature::nodes)
      .def_readonly("weights", &Quadrature::weights);
  module.def("gauss_hermite", gauss_hermite);
  module.def("monomial_rule", monomial_rule);
  module.def("even_rule", even_rule);

  bind_class<Basis>(module, "Basis")
      .def_property_readonly("size", &Basis::size)
      .def_property_readonly("columns", &Basis::columns)
      .def("values", &Basis::values, Unlocked())
      .def(
          "expect",
          [](const Basis& basis, const Matrix& root, const Quadrature* rule, const Matrix& b,
             const Context& context) -> Matrix {
            require(b.rows() == basis.size(), "the coefficients do not match the basis");
            return basis.expectation(root, rule, context) * b;
          },
          Unlocked());
  bind_class<Polynomial, Basis>(module, "Polynomial")
      .def(py::init(&make_polynomial))
      .def_property_readonly("degree", &Polynomial::degree)
      .def("design", &Polynomial::design, Unlocked())
      .def("powers",
           [](const Polynomial& p, bool closed) {
             return powers_of(p.terms(), closed ? p.closed_size() : p.size(), p.dimensions());
           })
      .def("coordinates", [](const Polynomial& p) {
        const auto& [columns, exponential, centre, map] = p.coordinates();
        return py::make_tuple(static_cast<int>(p.family()), exponential, centre, map);
      });
  module.def("complete_powers", [](Index variables, int degree) {
    const auto terms = complete_terms(variables, degree);
    return powers_of(terms, length(terms), variables);
  });
  bind_class<Spline, Basis>(module, "Spline")
      .def(py::init<Indices, std::vector<Vector>, bool>())
      .def_property_readonly("knots", &Spline::knots)
      .def_property_readonly("cubic", &Spline::cubic)
      .def("points", &Spline::points);

  bind_class<Regression>(module, "Regression")
      .def("factor", &Regression::factor, Unlocked())
      .def("solve", &Regression::solve, Unlocked());
  module.def("cholesky_regression", cholesky_regression);
  module.def("qr_regression", qr_regression);
  module.def("svd_regression", svd_regression);
  module.def("exponential_regression", exponential_regression);
  module.def("python_regression", [](py::function fit) -> std::shared_ptr<Regression> {
    return std::make_shared<PythonRegression>(std::move(fit));
  });
}

}  // namespace expectonce
