#include "sparse.hpp"

namespace expectonce {

SparseMatrix square_matrix(Index size, const SparseEntries& entries) {
  SparseMatrix matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  return matrix;
}

Matrix sparse_product(const SparseMatrix& a, const Matrix& b) {
  require(a.cols() == b.rows(), "the matrices do not multiply");
  return a * b;
}

}  // namespace expectonce
