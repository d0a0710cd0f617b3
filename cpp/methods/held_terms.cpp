#include "held_terms.hpp"

#include "../support/dense.hpp"

namespace expectonce {
namespace {

// Puts into `coefficients` the terms from `first` on, for these derivatives by the variables.
void expand(const TermSet& terms, Index first, const Vector& slopes, const Matrix& curvature,
            Eigen::Ref<Vector> coefficients) {
  for (Index t = first; t < terms.size(); ++t) {
    const int a = terms[t].front().variable, b = terms[t].back().variable;
    if (total_degree(terms[t]) == 1) {
      coefficients[t] = slopes[a];
    } else if (a != b) {
      coefficients[t] = curvature(a, b);
    } else {
      coefficients[t] = curvature(a, a) / 2;
      coefficients[0] += coefficients[t];  // Hermite's polynomial is the square less one.
    }
  }
}

// The coefficients from `first` on, in levels and in logarithms.
std::pair<Matrix, Matrix> expansions(const CalibratedModel& model, const FirstOrder& first_order,
                                     const SecondOrder* second_order, const Polynomial& basis,
                                     Index first) {
  const Index n = model.system->states, m = model.system->expectations, own = basis.dimensions();
  require(basis.fits(n) && basis.family() == Family::hermite && basis.terms()[0].empty() &&
              (!second_order || has_shape(second_order->integrand, n * n, m)),
          "the basis does not match the local solution");
  const Indices& columns = basis.columns();
  Matrix axes = Matrix::Zero(n, own);  // the state's move for a unit of each variable
  axes(columns, Eigen::indexing::all) =
      solve_linear(basis.coordinates().map, Matrix::Identity(own, own));
  const Matrix responses = integrand_response(model, first_order);
  const Index regimes = model.shocks.regimes(), values = model.shocks.values.cols();
  Matrix in_levels = Matrix::Zero(basis.size(), m * regimes), in_logs = in_levels;
  for (Index j = 0; j < m; ++j) {
    Matrix second = Matrix::Zero(n, n);
    if (second_order) second = second_order->integrand.col(j).reshaped(n, n);
    const Matrix curvature = transposed_product(axes, product(second, axes));
    for (Index regime = 0; regime < regimes; ++regime) {
      Vector gap = Vector::Zero(n);
      gap(columns) = basis.coordinates().centre - model.state(columns);
      gap.tail(values) = model.shocks.values.row(regime).transpose() - model.state.tail(values);
      const Vector response = responses.row(j).transpose(), turn = product(second, gap);
      const Vector slopes = transposed_product(axes, response + turn);
      expand(basis.terms(), first, slopes, curvature, in_levels.col(regime * m + j));

      const double level = model.expectation[j] + (response + turn / 2).dot(gap);
      if (level == 0) continue;
      const Vector rates = slopes / level;
      expand(basis.terms(), first, rates, curvature / level - product(rates, transposed(rates)),
             in_logs.col(regime * m + j));
    }
  }
  return {in_levels, in_logs};
}

}  // namespace

HeldTerms held_terms(const CalibratedModel& model, const FirstOrder& first_order,
                     const SecondOrder* second_order, const Polynomial& fitted) {
  constexpr Index kCheapTerms = 500;
  require(fitted.family() == Family::hermite, "terms are held beside a Hermite basis");
  const Index own = fitted.dimensions();
  std::vector<Term> terms;
  int rank = 0;
  for (Index t = 0; t < fitted.size(); ++t) {
    rank += total_degree(terms.emplace_back(fitted.terms()[t])) == 1;
  }
  const bool quadratic =
      second_order && (own - rank) * (own + rank + 1) / 2 <= std::max(kCheapTerms, fitted.size());
  for (int b = rank; b < own; ++b) {
    terms.push_back({{b, 1}});
    for (int a = 0; quadratic && a < b; ++a) terms.push_back({{a, 1}, {b, 1}});
    if (quadratic) terms.push_back({{b, 2}});
  }
  const auto basis =
      std::make_shared<Polynomial>(Family::hermite, std::move(terms), fitted.coordinates());
  auto [in_levels, in_logs] = expansions(model, first_order, second_order, *basis, fitted.size());
  return {basis, std::move(in_levels), std::move(in_logs)};
}

Matrix local_coefficients(const CalibratedModel& model, const FirstOrder& first_order,
                          const SecondOrder* second_order, const Polynomial& hermite) {
  require(hermite.degree() <= 2, "the local solution has no terms above the second degree");
  return expansions(model, first_order, second_order, hermite, 1).first;
}

}  // namespace expectonce
