#include <Eigen/LU>

#include "basis/region.hpp"
#include "basis/sparse_grid.hpp"
#include "basis/spline.hpp"
#include "check.hpp"
#include "futures/staircase.hpp"
#include "households/savings_chain.hpp"
#include "iteration/fixed_point.hpp"
#include "iteration/krylov.hpp"
#include "iteration/newton_krylov.hpp"
#include "support/elementary.hpp"
#include "support/lane_system.hpp"
#include "tape/tape.hpp"
#include "tape/value.hpp"

using namespace expectonce;

TEST(exp_and_log_match_the_standard_library_and_pass_on_special_values) {
  const Vector x = Vector::LinSpaced(10'001, -700, 700);
  Vector grown = x;
  exponentiate(grown);
  Vector shrunk = grown;
  take_logarithms(shrunk);
  for (Index i = 0; i < x.size(); ++i) {
    check_near(grown[i] / std::exp(x[i]), 1, 5e-16);
    check_near(shrunk[i], std::log(grown[i]), 5e-16 * std::abs(x[i]));
  }
  Vector up{{kNaN, kInfinity, -kInfinity, 800, -800}}, down{{kNaN, kInfinity, 0, -1, 1}};
  exponentiate(up);
  take_logarithms(down);
  check(std::isnan(up[0]) && up[1] == kInfinity && up[2] == 0 && up[3] == kInfinity && up[4] == 0);
  check(std::isnan(down[0]) && down[1] == kInfinity && down[2] == -kInfinity &&
        std::isnan(down[3]) && down[4] == 0);
}

TEST(the_block_product_is_eigens_for_every_shape_of_tile) {
  for (int count : {1, 9, 24, 32}) {
    for (Index columns = 1; columns <= 11; ++columns) {
      const Lanes in = Lanes::Random(kLanes, 170);
      const Matrix right = Matrix::Random(170, columns);
      Lanes out = Lanes::Zero(kLanes, columns);
      multiply(in, right, count, out);
      check_near(largest((out - in * right).topRows(count)), 0, 1e-12);
    }
  }
}

TEST(a_tape_gives_a_value_and_its_derivative) {
  Graph graph;
  const Value x{&graph, graph.input(Op::choice, 0)}, a{&graph, graph.input(Op::parameter, 0)};
  const Value y = pow(x, a) * log(1.0 + x) + maximum(x, 0.1);
  const Tape tape(graph, {y.node, differentiate(graph, {y.node}, Op::choice).at(0).node});
  Interpreter interpreter(tape, Vector::Constant(1, 1.5));
  Block block(0, 1, 0);
  block.choice.setConstant(4);
  interpreter.run(block);
  check_near(interpreter.first_lane()[0], 8 * std::log(5) + 4, 1e-13);
  check_near(interpreter.first_lane()[1], 3 * std::log(5) + 1.6 + 1, 1e-13);
}

TEST(a_graph_that_points_ahead_is_refused) {
  check_throws<std::invalid_argument>([] { Graph({{Op::exp, 0}}); });
}

TEST(the_expectation_map_equals_quadrature) {
  const Matrix root{{0.3, 0}, {0.1, 0.2}};
  const auto basis = hermite_basis({{0, 1}, Vector::Zero(2), Matrix{{1, 0.5}, {0.5, 2}}}, 6);
  const Matrix b = Matrix::Random(basis->size(), 1), state{{0.4, -0.7, 0}};
  const Quadrature rule = gauss_hermite(2, 4);
  Matrix nodes = state.replicate(16, 1);
  nodes.leftCols(2) += rule.nodes * root.transpose();
  check_near(basis->values(state, basis->expectation(root, nullptr, {}) * b, 1, {})(0, 0),
             rule.weights.dot(basis->values(nodes, b, 1, {}).col(0)), 1e-11);
}

TEST(a_cubic_splines_expectation_of_a_square_adds_the_variance) {
  const Spline spline({0, 1}, {Vector::LinSpaced(3, 0, 1), Vector::LinSpaced(9, -4, 4)}, true);
  const Matrix squares = spline.points().col(1).cwiseAbs2();
  const Matrix expected = spline.expectation(Matrix{{0}, {0.5}}, nullptr, {}) * squares;
  check_near(spline.values(Matrix{{0.3, 1.0, 0}}, expected, 1, {})(0, 0), 1.25, 1e-12);
}

TEST(a_sparse_grid_of_nine_points_holds_a_product_of_parabolas) {
  const Eigen::MatrixXi nodes{{0, 0}, {1, 0}, {2, 0}, {0, 1}, {0, 2},
                              {1, 1}, {2, 1}, {1, 2}, {2, 2}};
  const SparseGrid grid({0, 1}, Vector{{1, -2}}, Matrix{{0.5, 0}, {0, 0.25}}, nodes);
  const auto exact = [](const Matrix& x) -> Matrix {
    return (1 + x.col(0).array().square()) * (x.col(1).array().square() - x.col(1).array());
  };
  Matrix values = exact(grid.points()), states = Matrix::Random(50, 3);
  states.col(2).setZero();
  check_near(largest(grid.values(states, grid.surpluses(values, nullptr), 1, {}) - exact(states)),
             0, 1e-12);
}

TEST(a_sparse_grid_with_a_point_before_its_parent_is_refused) {
  check_throws<std::invalid_argument>(
      [] { SparseGrid({0}, Vector::Zero(1), Matrix::Ones(1, 1), Eigen::MatrixXi{{0}, {7}, {3}}); });
}

TEST(a_spline_completes_a_line_from_the_points_that_are_known) {
  const Spline spline({0}, {Vector{{0, 1, 3, 4, 8}}}, true);
  Matrix values{{kNaN}, {2}, {kNaN}, {8}, {16}};
  spline.completion({false, true, false, true, true})(values);
  check_near(largest(values - 2 * spline.points()), 0, 1e-12);
}

TEST(a_present_value_by_gmres_is_that_by_elimination) {
  const Matrix map = Matrix::Random(40, 40) / 8;
  const Vector right = Vector::Random(40);
  const Accumulated found = accumulate([&](const Vector& in, Vector& out) { out = map * in; }, 0.9,
                                       right, 1e-12, 200, {});
  check_near(largest(found.sum - (Matrix::Identity(40, 40) - 0.9 * map).lu().solve(right)), 0,
             1e-9);
}

TEST(every_least_squares_recovers_exact_coefficients_on_threads) {
  const Context context{3};
  const auto basis = hermite_basis(
      {{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}, Vector::Zero(10), Matrix::Identity(10, 10) / 3}, 3);
  Matrix states = Matrix::Random(700, 11);
  states.col(10).setZero();
  const Matrix b = Matrix::Random(basis->size(), 17), values = basis->design(states) * b;
  for (const auto& regression :
       {cholesky_regression(), qr_regression(), std::shared_ptr<Regression>()}) {
    const auto fitter = basis->fitter(regression, context);
    fitter->set_points(states);
    Matrix fit = 0 * b;
    for (int step = 0; step < 4; ++step) fit = fitter->fit(values, fit).coefficients;
    check_near(largest(fit - b), 0, 1e-9);
  }
}

TEST(the_svd_and_the_exponential_fit_recover_exact_coefficients) {
  const Matrix design = Matrix::Random(60, 5), b = Matrix::Random(5, 2);
  for (const auto& regression : {svd_regression(), exponential_regression()}) {
    Matrix values = design * b;
    if (regression->exponentiates()) exponentiate(values);
    regression->factor(design, {});
    check_near(largest(regression->solve(values, {}) - b), 0, 1e-9);
  }
}

TEST(the_driver_finds_the_cosines_fixed_point_and_never_takes_nan_for_one) {
  for (auto acceleration : {Acceleration::none, Acceleration::anderson, Acceleration::broyden}) {
    Vector x = Vector::Zero(1);
    const Step cosine = [](const Vector& at, Vector& image) {
      image = at.array().cos();
      return Verdict{(image - at).norm()};
    };
    check(find_fixed_point(x, cosine, {1e-12, 200, 1, acceleration}, {}).outcome ==
          Outcome::converged);
    check_near(x[0], 0.7390851332151607, 1e-11);
    const Step broken = [](const Vector&, Vector&) { return Verdict{kNaN}; };
    check(find_fixed_point(x, broken, {1e-12, 200, 1, acceleration}, {}).outcome ==
          Outcome::not_finite);
  }
}

TEST(an_exception_in_a_task_or_a_poll_stops_every_thread) {
  const auto endless = [](Index task, const Thread&) {
    if (task == 2) throw std::length_error("task");
    while (!interrupted()) {
    }
  };
  check_throws<std::length_error>([&] { parallel_for({3}, 9, 1e9, endless); });
  const Context impatient{2, [polls = 0]() mutable {
                            if (++polls > 3) throw std::range_error("poll");
                          }};
  check_throws<std::range_error>([&] { parallel_for(impatient, 2, 1e9, endless); });
}

TEST(the_savings_chain_agrees_with_its_dense_matrix) {
  const Vector knots{{0, 1, 3}};
  const Matrix savings{{0, 0.5}, {0.25, 2}, {1, 3}}, transition{{0.7, 0.3}, {0.4, 0.6}};
  const Matrix lottery{{1, 0, 0},     {0.75, 0.25, 0}, {0, 1, 0},
                       {0.5, 0.5, 0}, {0, 0.5, 0.5},   {0, 0, 1}};
  Matrix dense(6, 6);
  for (Index row = 0; row < 6; ++row) {
    dense.row(row) << transition(row / 3, 0) * lottery.row(row),
        transition(row / 3, 1) * lottery.row(row);
  }
  const Vector mass = SavingsChain(knots, savings, transition, {}, {}, {}).stationary().reshaped();
  check_near(mass.sum(), 1, 1e-15);
  check_near(largest(dense.transpose() * mass - mass), 0, 1e-15);
  const Matrix flow = Matrix::Random(3, 2), survival = Matrix::Constant(3, 2, 0.9);
  const Vector sum =
      SavingsChain(knots, savings, transition, {}, survival, {}).accumulate(flow).reshaped();
  check_near(largest(sum - flow.reshaped() - 0.9 * dense * sum), 0, 1e-14);
}

TEST(a_sparse_elimination_solves_as_a_dense_one_does) {
  constexpr Index n = 30;
  Matrix a = (Matrix::Random(n, n).array() > 0.85).select(Matrix::Random(n, n), 0.0);
  Elimination::Pattern safe = Elimination::Pattern::Constant(n, n, false);
  for (Index i = 0; i < n; ++i) {
    a(i, 7 * i % n) = 3;
    safe(i, 7 * i % n) = i % 5 > 0;
  }
  const Elimination order(a.array() != 0, safe);
  check(length(order.core_rows) < n && !order.core_rows.empty());
  const Vector right = Vector::Random(n), expected = a.partialPivLu().solve(right);
  LaneSystem system(n, 1, &order);
  system.clear();
  for (Index i = 0; i < n; ++i) {
    system.side(i) = right[i];
    for (Index j = 0; j < n; ++j) {
      if (a(i, j) != 0) system.entry(i, j) = a(i, j);
    }
  }
  system.solve(1, first_lanes(1));
  for (Index i = 0; i < n; ++i) check_near(system.side(i)[0], expected[i], 1e-12);
}

TEST(newton_krylov_finds_a_fixed_point_that_repels) {
  Matrix slopes;
  const Step step = [&](const Vector& x, Vector& image) {
    image = Vector{{3 * x[0] - 2 * x[1] * x[1], 1.5 * x[1] - 0.5 * x[0] * x[0] * x[0]}};
    slopes = Matrix{{3, -4 * x[1]}, {-1.5 * x[0] * x[0], 1.5}};
    return Verdict{(image - x).norm()};
  };
  const Linearisation linearise = [&] {
    return [&](const Vector& in, Vector& out) { out = slopes * in; };
  };
  Vector x{{1.03, 0.98}};
  const Course course = by_newton_krylov(x, step, linearise, 1, {}, {});
  check(course.outcome == Outcome::converged);
  check_near(largest(x - Vector::Ones(2)), 0, 1e-8);
}

// k' = 1.2 k - c and e = 0.9 c - 0.1 k', where the period before expects c. Shooting would blow up.
TEST(a_staircase_stays_on_a_saddle_path_for_a_thousand_periods) {
  const Index periods = 1000;
  Staircase stairs(periods, 3, {0, 2}, 1);
  stairs.handed << 1, 0, 0;
  for (Index t = periods - 1; t >= 0; --t) {
    auto rows = stairs.begin();
    rows.row(0) << 1, 1, 0, t > 0 ? -1.2 : 0, 0, t > 0 ? 0 : 1.2;
    rows.row(1) << 0.1, -0.9, 1, 0, 0, 0;
    if (t > 0) rows.row(2) << 0, 1, 0, 0, -1, 0;
    stairs.eliminate(t);
  }
  // With c = (1.2 - root) k, the root solves (1.2 - root) (0.9 - root) = 0.1 root.
  const double root = 1.1 - std::sqrt(0.13);
  const Matrix path = stairs.solution();
  for (const Index t : {0, 10, 900}) check_near(path(t, 0), std::pow(root, t + 1), 1e-13);
  check(stairs.undetermined.empty());
}
