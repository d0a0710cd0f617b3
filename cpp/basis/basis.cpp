#include "basis.hpp"

namespace expectonce {

Basis::Basis(Indices columns) : columns_(std::move(columns)) {
  for (int column : columns_) require(column >= 0, "a basis reads a negative column");
}

bool Basis::fits(Index states) const {
  return std::all_of(columns_.begin(), columns_.end(), [&](int c) { return c < states; });
}

Matrix Basis::own_rows(const Matrix& root) const {
  require(fits(root.rows()), "the shocks do not match the basis");
  return root(columns_, Eigen::indexing::all);
}

void Basis::add_stencils(const Lanes& states, int count, Stencils& to, Scratch& scratch) const {
  Lanes own = states, terms(kLanes, size());
  own.rightCols(1).setZero();
  evaluate(own, count, Matrix::Identity(size(), size()), terms, scratch);
  for (int lane = 0; lane < count; ++lane) {
    for (int term = 0; term < size(); ++term) {
      to.terms.push_back(term);
      to.weights.push_back(static_cast<float>(terms(lane, term)));
    }
    to.ends.push_back(static_cast<int>(to.terms.size()));
  }
}

SparseMatrix Basis::derivative(int) const {
  throw std::invalid_argument("this basis does not hold its own derivatives");
}

SparseMatrix Basis::expectation(const Matrix&, const Quadrature*, const Context&) const {
  throw std::invalid_argument("this basis cannot precompute its expectations");
}

Matrix Basis::expected_coefficients(const Matrix& coefficients, const Matrix& root,
                                    const Quadrature* rule, const Context& context) const {
  require(coefficients.rows() == size(), "the coefficients do not match the basis");
  return sparse_product(expectation(root, rule, context), coefficients);
}

void require_regimes(const Matrix& states, Index regimes) {
  require(states.cols() > 0, "states lack the column for the Markov chain");
  const auto regime = states.col(states.cols() - 1).array();
  require(regime.size() == 0 ||
              (regime.minCoeff() >= 0 && regime.maxCoeff() < static_cast<double>(regimes) &&
               std::isfinite(regime.sum())),
          "no such state of the Markov chain");
}

Matrix Basis::values(const Matrix& states, const Matrix& coefficients, Index functions,
                     const Context& context) const {
  require(fits(states.cols() - 1), "the states do not match the basis");
  require(coefficients.rows() == size() || coefficients.rows() == closed_size(),
          "the coefficients do not match the basis");
  Matrix result(states.rows(), functions);
  if (functions == 0) return result;
  require_regimes(states, coefficients.cols() / functions);
  struct Buffers {
    Lanes in, out;
    Scratch scratch;
  };
  PerThread<Buffers> buffers(context, [&] { return Buffers{{}, Lanes(kLanes, functions), {}}; });
  parallel_for(context, block_count(states.rows()), cost() * static_cast<double>(result.size()),
               [&](Index block, const Thread& thread) {
                 auto& [in, out, scratch] = buffers[thread];
                 const int count = rows_in_block(states.rows(), block);
                 load(states, block * kLanes, count, in);
                 evaluate(in, count, coefficients, out, scratch);
                 store(out, block * kLanes, count, result);
               });
  return result;
}

}  // namespace expectonce
