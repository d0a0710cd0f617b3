// Times the parts of the core, on one thread.
#include <numeric>

#include "countries.hpp"
#include "local/ergodic_region.hpp"
#include "timing.hpp"

using namespace expectonce;

int main() {
  std::printf("| Part, on one thread | Time | Rate |\n|---|---:|---:|\n");
  for (const auto& [countries, degree] : {std::pair{2, 5}, {30, 2}}) {
    const int n = countries;
    const Countries model(n);
    const CalibratedModel calibrated(model.system, {}, model.shocks, model.guess);
    Indices columns(2 * n);
    std::iota(columns.begin(), columns.end(), 0);
    const Region region =
        ergodic_region(calibrated, *find_first_order(calibrated, nullptr, {}), columns);
    const auto basis = hermite_basis(region, degree);
    const Matrix states = sample_region(region, calibrated.state, 4000, 1, 0),
                 b = Matrix::Random(basis->size(), n);
    const auto terms = static_cast<double>(basis->size());
    const std::string size =
        ", N = " + std::to_string(n) + ", " + std::to_string(basis->size()) + " terms";

    print_row("basis at 4,000 points" + size, seconds([&] { basis->values(states, b, n, {}); }),
              8e-6 * terms * n, "GFLOP/s");
    print_row("precomputation" + size,
              seconds([&] { basis->expectation(calibrated.state_root(), nullptr, {}); }),
              1e-6 * terms, "million terms/s");
    print_row("Gram matrix and its factor" + size,
              seconds([&] { basis->fitter({}, {})->set_points(states); }),
              1e-9 * terms * terms * (4000 + terms / 3), "GFLOP/s");
    const Decisions at{states, model.guess.transpose().replicate(4000, 1), Matrix::Ones(4000, n)};
    const Tape& tape = model.system->residuals;
    print_row("tape at 4,000 points, N = " + std::to_string(n),
              seconds([&] { evaluate(calibrated, tape, at, {}); }),
              4e-6 * static_cast<double>(tape.instructions()), "billion operations/s");
  }
  print_row("Gauss-Hermite rule, 5 nodes in 6 shocks", seconds([] { gauss_hermite(6, 5); }),
            0.015625, "million nodes/s");
  print_row("monomial rule of degree 5, 30 shocks", seconds([] { monomial_rule(30, 5); }), 0.001801,
            "million nodes/s");
  const Matrix design = Matrix::Random(2000, 126), values = Matrix::Random(2000, 2);
  for (const auto& entry : {std::pair{"QR", qr_regression()},
                            {"SVD", svd_regression()},
                            {"Cholesky", cholesky_regression()}}) {
    const double time = seconds([&] {
      entry.second->factor(design, {});
      entry.second->solve(values, {});
    });
    print_row(std::string(entry.first) + " regression, 2,000 by 126", time, 1, "fits/s");
  }
}
