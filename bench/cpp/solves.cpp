// Times whole solves of the N-country model, with no Python.
#include <random>
#include <thread>

#include "countries.hpp"
#include "policy/quadrature.hpp"
#include "policy/simulation.hpp"
#include "timing.hpp"

using namespace expectonce;

namespace {

double mean_euler_error(const Policy& policy, int n, const Context& context) {
  const CalibratedModel& calibrated = policy.model();
  std::mt19937_64 random(0);
  std::normal_distribution<double> normal;
  const Matrix draws = Matrix::NullaryExpr(64 * 200, n, [&] { return normal(random); });
  const Decisions path = simulate(policy, Matrix::Zero(64, 2 * n + 1),
                                  draws * calibrated.shocks.root.transpose(), {}, 1e-12, context);
  Decisions at = policy(path.states.bottomRows(640), kExact, context);
  const Integration nodes{false, n <= 2 ? gauss_hermite(n, 6) : monomial_rule(n, 3)};
  at.expectations =
      evaluate(calibrated, QuadratureForecast(calibrated, policy, nodes), at, context);
  return unit_free_residuals(calibrated, at, context).leftCols(n).cwiseAbs().mean();
}

}  // namespace

int main() {
  const Context context{static_cast<int>(std::max(1u, std::thread::hardware_concurrency()))};
  std::printf("| Whole solve in C++ | Time | log10 mean error |\n|---|---:|---:|\n");
  for (const auto& size : {std::pair{1, 5}, {2, 5}, {6, 3}, {20, 2}, {30, 2}}) {
    const Countries model(size.first);
    const double time = seconds([&] { model.solve(size.second, context); });
    const double error =
        mean_euler_error(model.solve(size.second, context).policy, size.first, context);
    std::printf("| N = %d, degree %d | %.3g ms | %.1f |\n", size.first, size.second, 1e3 * time,
                std::log10(error));
  }
}
