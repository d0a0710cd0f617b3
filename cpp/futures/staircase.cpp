#include "staircase.hpp"

#include <cmath>

namespace expectonce {

Staircase::Staircase(Index periods, Index unknowns, Indices links, Index carried)
    : handed(Rows::Zero(carried, length(links) + 1)),
      unknowns_(unknowns),
      carried_(carried),
      links_(std::move(links)),
      work_(unknowns + carried, unknowns + length(links_) + 1),
      rules_(periods) {}

Eigen::Block<Staircase::Rows, Eigen::Dynamic, Eigen::Dynamic, true> Staircase::begin() {
  work_.setZero();
  for (Index j = 0; j < length(links_); ++j) work_.col(links_[j]).tail(carried_) = handed.col(j);
  work_.col(work_.cols() - 1).tail(carried_) = handed.col(length(links_));
  return work_.topRows(unknowns_);
}

void Staircase::eliminate(Index period) {
  constexpr double kRounding = 1e-14;  // of a column's largest entry: a pivot below it is zero
  // To pivot on the rows that are meant for the period before is to shoot forward, which is
  // unstable over many periods (Wright 1993). They serve only where the others are much smaller.
  constexpr double kReluctance = 1e-4;
  const Index rows = work_.rows(), width = work_.cols(), rest = width - unknowns_;
  for (Index i = 0; i < rows; ++i) {
    const double size = work_.row(i).head(width - 1).cwiseAbs().maxCoeff();
    const bool is_for_earlier = i >= unknowns_ - carried_ && i < unknowns_;
    if (size > 0) work_.row(i) *= (is_for_earlier ? kReluctance : 1) / size;
  }
  const RowVector sizes = work_.leftCols(unknowns_).cwiseAbs().colwise().maxCoeff();
  Indices pivots;  // the column of each row
  for (Index j = 0; j < unknowns_; ++j) {
    const Index top = length(pivots);
    Index best = 0;
    if (work_.col(j).tail(rows - top).cwiseAbs().maxCoeff(&best) <= kRounding * sizes[j]) {
      undetermined.emplace_back(period, j);
      continue;
    }
    work_.row(top).swap(work_.row(top + best));
    auto own = work_.row(top).tail(width - j - 1);
    own /= work_(top, j);
    for (Index i = top + 1; i < rows; ++i) {
      if (work_(i, j) != 0) work_.row(i).tail(width - j - 1) -= work_(i, j) * own;
    }
    pivots.push_back(static_cast<int>(j));
  }

  Rows& rule = rules_[period] = Rows::Zero(unknowns_, rest);
  for (Index i = length(pivots) - 1; i >= 0; --i) {
    auto own = rule.row(pivots[i]);
    own = work_.row(i).tail(rest);
    for (Index j = pivots[i] + 1; j < unknowns_; ++j) {
      if (work_(i, j) != 0) own -= work_(i, j) * rule.row(j);
    }
  }
  hand_down(length(pivots));
}

// An undetermined unknown leaves one equation too many, which must then follow from the others.
void Staircase::hand_down(Index first) {
  auto left = work_.bottomRightCorner(work_.rows() - first, length(links_) + 1);
  for (Index top = 0; left.rows() > carried_ && top < carried_; ++top) {
    Index row = 0, column = 0;
    const auto below = left.block(top, 0, left.rows() - top, length(links_));
    if (!(below.cwiseAbs().maxCoeff(&row, &column) > 0)) break;
    left.row(top).swap(left.row(top + row));
    for (Index i = top + 1; i < left.rows(); ++i)
      left.row(i) -= (left(i, column) / left(top, column) * left.row(top)).eval();
  }
  handed = left.topRows(carried_);
}

Matrix Staircase::solution() const {
  Matrix result(length(rules_), unknowns_);
  for (Index period = 0; period < result.rows(); ++period) {
    const Rows& rule = rules_[period];
    for (Index i = 0; i < unknowns_; ++i) {
      double value = rule(i, length(links_));
      for (Index j = 0; period > 0 && j < length(links_); ++j)
        value -= rule(i, j) * result(period - 1, links_[j]);
      result(period, i) = value;
    }
  }
  return result;
}

}  // namespace expectonce
