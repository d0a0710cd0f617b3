#include "gram.hpp"

#include <cmath>

namespace expectonce {
namespace {

// target += sign * panel * panel', on the lower triangle, in tiles that threads share.
template <class Dense>
void update_lower(Eigen::Ref<Dense> target, const Eigen::Ref<const Dense>& panel, float sign,
                  const Context& context) {
  const Index size = target.rows(), tiles = size < 160 ? 1 : std::max<Index>(3, size / 320);
  const Index width = ((size + tiles - 1) / tiles + 23) / 24 * 24;  // whole product kernels
  std::vector<std::pair<Index, Index>> corners;
  for (Index j = 0; j < size; j += width) {
    for (Index i = j + width; i < size; i += width) corners.emplace_back(i, j);
  }
  for (Index j = 0; j < size; j += width) corners.emplace_back(j, j);  // the short tasks last
  const double flops = static_cast<double>(size * size * panel.cols());
  parallel_for(context, length(corners), flops, [&](Index task, const Thread&) {
    const auto [i, j] = corners[task];
    const auto left = panel.middleRows(i, std::min(width, size - i));
    const auto right = panel.middleRows(j, std::min(width, size - j));
    auto tile = target.block(i, j, left.rows(), right.rows());
    if (i == j) {
      tile.template selfadjointView<Eigen::Lower>().rankUpdate(left, sign);
    } else {
      tile.noalias() += (sign * left) * right.transpose();
    }
  });
}

}  // namespace

template <class Scalar>
void Gram<Scalar>::add(const Eigen::Ref<const Dense>& panel, const Context& context) {
  update_lower<Dense>(lower_, panel, 1, context);
}

template <class Scalar>
double Gram<Scalar>::factor(double ridge, const Context& context) {
  const Index size = lower_.rows();
  norms_ = lower_.diagonal().template cast<double>().cwiseSqrt();
  norms_ = (norms_.array() > 0).select(norms_, 1.0);
  const Eigen::Matrix<Scalar, Eigen::Dynamic, 1> scale = norms_.cwiseInverse().cast<Scalar>();
  for (Index j = 0; j < size; ++j) {
    lower_.col(j).tail(size - j).array() *= scale.tail(size - j).array() * scale[j];
    lower_(j, j) += static_cast<Scalar>(ridge);
  }

  constexpr Index kPanel = 96, kRows = 192;
  const Scalar unresolved = 8 * std::numeric_limits<Scalar>::epsilon();
  double smallest = 1;
  for (Index start = 0; start < size; start += kPanel) {
    const Index width = std::min(kPanel, size - start), below = size - start - width;
    auto corner = lower_.block(start, start, width, width);
    for (Index j = 0; j < width; ++j) {
      auto column = corner.col(j).tail(width - j);
      column.noalias() -= corner.block(j, 0, width - j, j) * corner.row(j).head(j).transpose();
      const Scalar pivot = column[0];
      smallest = pivot > unresolved ? std::min<double>(smallest, pivot) : 0;
      // A huge pivot gives a column that the others explain a coefficient of zero.
      column[0] = pivot > unresolved ? pivot : 1 / (unresolved * unresolved);
      column /= std::sqrt(column[0]);
    }
    auto side = lower_.block(start + width, start, below, width);
    parallel_for(context, (below + kRows - 1) / kRows, static_cast<double>(below * width * width),
                 [&](Index task, const Thread&) {
                   auto rows = side.middleRows(task * kRows, std::min(kRows, below - task * kRows));
                   corner.transpose()
                       .template triangularView<Eigen::Upper>()
                       .template solveInPlace<Eigen::OnTheRight>(rows);
                 });
    if (below > 0) update_lower<Dense>(lower_.bottomRightCorner(below, below), side, -1, context);
  }
  return smallest;
}

template <class Scalar>
Matrix Gram<Scalar>::solve(const Matrix& right, const Context& context) const {
  // Columns are scaled to suit single precision, and split the same way on any machine.
  Matrix scaled = norms_.cwiseInverse().asDiagonal() * right;
  const Vector sizes = scaled.cwiseAbs().colwise().maxCoeff().cwiseMax(1e-300);
  Dense x = (scaled * sizes.cwiseInverse().asDiagonal()).template cast<Scalar>();
  const Index width = std::max<Index>(8, (x.cols() + 7) / 8 * 4);
  const double flops = 2.0 * static_cast<double>(lower_.size() * x.cols());
  parallel_for(context, (x.cols() + width - 1) / width, flops, [&](Index task, const Thread&) {
    auto part = x.middleCols(task * width, std::min(width, x.cols() - task * width));
    lower_.template triangularView<Eigen::Lower>().solveInPlace(part);
    lower_.transpose().template triangularView<Eigen::Upper>().solveInPlace(part);
  });
  return norms_.cwiseInverse().asDiagonal() * x.template cast<double>() * sizes.asDiagonal();
}

template class Gram<float>;
template class Gram<double>;

}  // namespace expectonce
