// Sparse matrices, compiled once.
#pragma once

#include <Eigen/SparseCore>

#include "types.hpp"

namespace expectonce {

using SparseMatrix = Eigen::SparseMatrix<double>;
using SparseEntries = std::vector<Eigen::Triplet<double>>;

// Entries at the same place are added.
SparseMatrix square_matrix(Index size, const SparseEntries& entries);

Matrix sparse_product(const SparseMatrix& a, const Matrix& b);

}  // namespace expectonce
