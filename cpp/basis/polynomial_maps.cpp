// Derivatives and expectations of a polynomial, as linear maps of its coefficients.
//
// Moving the state by d turns f into exp(d . G) f, where G_i is the derivative by the state's
// i-th entry. The G_i commute, so for normal d with covariance S the expectation is
// exp(G' S G / 2) f. No G_i raises a power, so all of this stays within the closed set of terms.
#include <cmath>

#include "../support/dense.hpp"
#include "polynomial.hpp"

namespace expectonce {
namespace {

// The series ends after a few terms, except in exponential coordinates. There it is summed to
// rounding, on a generator scaled so that the terms fall from the start.
SparseMatrix matrix_exponential(SparseMatrix generator) {
  const double diagonal = largest(Vector(generator.diagonal()));
  const int squarings = diagonal > 0.5 ? std::min(60, std::ilogb(diagonal) + 2) : 0;
  generator *= std::ldexp(1.0, -squarings);
  SparseMatrix sum(generator.rows(), generator.cols());
  sum.setIdentity();
  SparseMatrix term = generator;
  for (int n = 2; n < 400 && term.nonZeros() > 0 && term.norm() > 1e-20; ++n) {
    sum += term;
    term = generator * term / n;
  }
  for (int i = 0; i < squarings; ++i) sum = sum * sum;
  return sum;
}

}  // namespace

// How far each generator acts for a unit move in each of the basis's columns.
Matrix Polynomial::shock_directions() const {
  Matrix directions = coordinates_.map;
  for (Index i = 0; i < dimensions(); ++i) {
    if (coordinates_.exponential[i]) directions(i, i) = 1;
  }
  return directions;
}

// Column n holds the coefficients of G f_n: G is d/du, or t d/dt in an exponential coordinate.
Matrix Polynomial::generator_in_one_variable(Index variable) const {
  int top = 0;
  for (const auto& [term, linear_variable] : linear_) {
    if (linear_variable == variable) top = std::min(degree_, 200);
  }
  Matrix times_u = Matrix::Zero(top + 1, top + 1), slope = times_u;
  for (int n = 0; n < top; ++n) {
    times_u(n + 1, n) = recurrence(n).up;
    if (n > 0) times_u(n - 1, n) = recurrence(n).down;
  }
  for (int n = 0; n < top; ++n) {
    Vector next = product(times_u, slope.col(n)) + Vector::Unit(top + 1, n);
    if (n > 0) next -= recurrence(n).down * slope.col(n - 1);
    slope.col(n + 1) = next / recurrence(n).up;
  }
  if (!coordinates_.exponential[variable]) return slope;
  return product(times_u, slope) +
         coordinates_.map(variable, variable) * coordinates_.centre[variable] * slope;
}

std::vector<Matrix> Polynomial::generators() const {
  std::vector<Matrix> all;
  for (Index i = 0; i < dimensions(); ++i) all.push_back(generator_in_one_variable(i));
  return all;
}

// Calls visit(variable, other term, weight) for each part of G_variable applied to `term`.
template <class Visit>
void Polynomial::generate(const std::vector<Matrix>& generators, Index term, Visit visit) const {
  for (Index position = 0; position < length(terms_[term]); ++position) {
    const auto [variable, power] = terms_[term][position];
    auto other = static_cast<int>(term);
    for (int n = power; n >= 0; --n) {
      const double weight = generators[variable](n, power);
      if (weight != 0) visit(variable, other, weight);
      if (n > 0) other = terms_.lowered(other, position);
    }
  }
}

SparseMatrix Polynomial::directional(const std::vector<Matrix>& generators,
                                     const Vector& direction) const {
  SparseEntries entries;
  for (int term = 0; term < closed_size(); ++term) {
    generate(generators, term, [&](int i, int other, double weight) {
      if (direction[i] != 0) entries.emplace_back(other, term, direction[i] * weight);
    });
  }
  return square_matrix(closed_size(), entries);
}

SparseMatrix Polynomial::smoothing(const Matrix& covariance) const {
  require(has_shape(covariance, dimensions(), dimensions()), "the shocks do not match the basis");
  const auto all = generators();
  SparseEntries entries;
  for (int term = 0; term < closed_size(); ++term) {
    generate(all, term, [&](int i, int once, double first) {
      generate(all, once, [&](int j, int twice, double second) {
        const double weight = covariance(i, j) * first * second / 2;
        if (weight != 0) entries.emplace_back(twice, term, weight);
      });
    });
  }
  return matrix_exponential(square_matrix(closed_size(), entries));
}

SparseMatrix Polynomial::derivative(int column) const {
  Vector move(dimensions());
  for (Index i = 0; i < dimensions(); ++i) move[i] = columns()[i] == column;
  return directional(generators(), product(shock_directions(), move));
}

SparseMatrix Polynomial::expectation(const Matrix& root, const Quadrature* rule,
                                     const Context& context) const {
  const Matrix moves = product(shock_directions(), own_rows(root));
  if (!rule) return smoothing(product(moves, transposed(moves))).leftCols(size());
  require(has_shape(rule->nodes, rule->weights.size(), root.cols()), "the rule does not match");
  const auto all = generators();
  SparseMatrix sum(closed_size(), closed_size());
  for (Index node = 0; node < rule->weights.size(); ++node) {
    context.poll();
    const Vector move = product(moves, transposed(rule->nodes.row(node)));
    sum += rule->weights[node] * matrix_exponential(directional(all, move));
  }
  return sum.leftCols(size());
}

}  // namespace expectonce
