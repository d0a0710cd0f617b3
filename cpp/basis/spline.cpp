#include "spline.hpp"

#include <array>
#include <cmath>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

class Interpolation final : public Fitter {
 public:
  explicit Interpolation(Index size) {
    weights_.setConstant(size, 1 / std::sqrt(static_cast<double>(size)));
  }
  void set_points(const Matrix& states, double) override {
    require(states.rows() == weights_.size(), "a spline is fitted at its knots");
  }
  Fit fit(const Matrix& values, const Matrix&) override {
    return {values, Vector::Zero(values.cols())};
  }
};

}  // namespace

// Where a coordinate lies among the knots, and how up to four neighbouring values combine there.
struct Spline::Cell {
  Index left;               // the knot that begins the interval
  bool before, after;       // whether the knots next to the interval take part
  double t;                 // the position in the interval
  double width[3];          // of the previous interval, this one and the next
  double start_weight = 0;  // on the slope at each end, less the interval's own
  double end_weight = 0;

  // `y` holds the values at knots left - 1 to left + 2.
  double combine(const double* y, bool limited) const {
    const double rise = y[2] - y[1];
    double value = y[1] + t * rise;
    if (!before && !after) return value;
    const double own = rise / width[1];
    // The parabola's slope, held by Hyman's filter within what keeps the cubic monotone.
    const auto slope = [&](double other, double other_width) {
      const double smooth = (own * other_width + other * width[1]) / (other_width + width[1]);
      if (!limited) return smooth;
      if (own * other <= 0) return 0.0;
      const double most = 3 * std::min(std::abs(own), std::abs(other));
      return std::clamp(smooth, -most, most);
    };
    double start = before ? slope((y[1] - y[0]) / width[0], width[0]) : 0;
    double end = after ? slope((y[3] - y[2]) / width[2], width[2]) : 0;
    // An outermost interval is a parabola, flattened if it would overshoot.
    const auto mirrored = [&](double inner) {
      const double outer = 2 * own - inner;
      return limited && outer * own < 0 ? 0.0 : outer;
    };
    if (!before) start = mirrored(end);
    if (!after) end = mirrored(start);
    return value + start_weight * (start - own) + end_weight * (end - own);
  }
};

Spline::Spline(Indices columns, std::vector<Vector> knots, bool cubic)
    : Basis(std::move(columns)), knots_(std::move(knots)), strides_(knots_.size()), cubic_(cubic) {
  require(length(knots_) == dimensions() && dimensions() <= kMostDimensions,
          "a spline has knots in each of up to three dimensions");
  for (Index d = dimensions() - 1; d >= 0; --d) {
    const Vector& x = knots_[d];
    const Index n = x.size();
    require(n >= 2 && x.allFinite() && (x.tail(n - 1).array() > x.head(n - 1).array()).all(),
            "a spline needs two or more increasing knots");
    strides_[d] = size_;
    size_ *= n;
    require(size_ < 100'000'000, "the spline has too many knots");
  }
}

double Spline::cost() const { return 200 * std::pow(cubic_ ? 4.0 : 2.0, dimensions() - 1.0); }

Matrix Spline::points() const {
  Matrix result(size_, dimensions());
  for (Index d = 0; d < dimensions(); ++d) {
    for (Index i = 0; i < size_; ++i) result(i, d) = knots_[d][i / strides_[d] % knots_[d].size()];
  }
  return result;
}

Spline::Cell Spline::locate(Index dimension, double x) const {
  const Vector& knots = knots_[dimension];
  const Index n = knots.size();
  Index left = 0;
  for (Index span = n - 1; span > 1; span -= span / 2) {
    left += knots[left + span / 2] <= x ? span / 2 : 0;
  }
  const double width = knots[left + 1] - knots[left], t = (x - knots[left]) / width;
  const bool curved = cubic_ && t > 0 && t < 1;
  Cell cell{left, curved && left > 0, curved && left + 2 < n, t, {1, width, 1}};
  if (cell.before) cell.width[0] = knots[left] - knots[left - 1];
  if (cell.after) cell.width[2] = knots[left + 2] - knots[left + 1];
  cell.start_weight = width * t * (1 - t) * (1 - t);
  cell.end_weight = -width * t * t * (1 - t);
  return cell;
}

template <int Dimension>
double Spline::interpolate(const Cell* cells, const double* values) const {
  const Cell& cell = cells[Dimension];
  const bool innermost = Dimension + 1 == dimensions();
  double y[4] = {};
  for (int i = cell.before ? 0 : 1; i < (cell.after ? 4 : 3); ++i) {
    const double* at = values + (cell.left + i - 1) * strides_[Dimension];
    y[i] = *at;
    if constexpr (Dimension + 1 < kMostDimensions) {
      if (!innermost) y[i] = interpolate<Dimension + 1>(cells, at);
    }
  }
  return cell.combine(y, true);
}

void Spline::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                      Scratch&) const {
  std::array<Cell, kMostDimensions> cells;
  for (int lane = 0; lane < count; ++lane) {
    for (Index d = 0; d < dimensions(); ++d) cells[d] = locate(d, states(lane, columns()[d]));
    const auto first = static_cast<Index>(states(lane, states.cols() - 1)) * out.cols();
    for (Index f = 0; f < out.cols(); ++f) {
      const double* values = coefficients.col(first + f).data();
      out(lane, f) = dimensions() ? interpolate<0>(cells.data(), values) : *values;
    }
  }
  for (int lane = count; lane < padded(count); ++lane) out.row(lane) = out.row(0);
}

std::unique_ptr<Fitter> Spline::fitter(std::shared_ptr<Regression>, const Context&) const {
  return std::make_unique<Interpolation>(size_);
}

SparseMatrix Spline::expectation(const Matrix& root, const Quadrature* rule,
                                 const Context& context) const {
  Matrix moves = own_rows(root);
  Quadrature dense;
  if (rule) {
    require(has_shape(rule->nodes, rule->weights.size(), root.cols()), "the rule does not match");
  } else {
    // Only as many shocks matter as there are dimensions that they move.
    Matrix covariance = product(moves, transposed(moves));
    const Vector variances = covariance.diagonal();
    moves.resize(dimensions(), 0);
    for (Index d = 0; d < dimensions(); ++d) {
      if (!(covariance(d, d) > 1e-12 * variances[d])) continue;
      const Vector column = covariance.col(d) / std::sqrt(covariance(d, d));
      covariance -= product(column, transposed(column));
      moves.conservativeResize(Eigen::NoChange, moves.cols() + 1);
      moves.rightCols(1) = column;
    }
    dense = even_rule(moves.cols(), moves.cols() <= 1 ? 401 : moves.cols() == 2 ? 41 : 11);
    rule = &dense;
  }
  const Matrix shifts = product(rule->nodes, transposed(moves)), grid = points();

  // Rows that differ only in dimensions without a shock have the same weights, shifted.
  std::vector<Index> shocked, unshocked_offsets{0};
  for (Index d = 0; d < dimensions(); ++d) {
    if (largest(shifts.col(d)) > 0) {
      shocked.push_back(d);
      continue;
    }
    const auto offsets = unshocked_offsets;
    for (Index i = 1; i < knots_[d].size(); ++i) {
      for (Index offset : offsets) unshocked_offsets.push_back(offset + i * strides_[d]);
    }
  }
  SparseEntries entries;
  std::vector<bool> filled(size_);
  Vector weights = Vector::Zero(size_);
  std::vector<std::pair<Index, double>> parts, next;
  for (Index row = 0; row < size_; ++row) {
    if (filled[row]) continue;
    context.poll();
    for (Index node = 0; node < shifts.rows(); ++node) {
      parts.assign(1, {0, rule->weights[node]});
      for (Index d : shocked) {
        const Cell cell = locate(d, grid(row, d) + shifts(node, d));
        next.clear();
        for (int i = cell.before ? 0 : 1; i < (cell.after ? 4 : 3); ++i) {
          double unit[4] = {};
          unit[i] = 1;
          const double weight = cell.combine(unit, false);
          for (const auto& [at, so_far] : parts) {
            next.emplace_back(at + (cell.left + i - 1) * strides_[d], so_far * weight);
          }
        }
        parts.swap(next);
      }
      for (const auto& [at, weight] : parts) weights[at] += weight;
    }
    for (Index at = 0; at < size_; ++at) {
      if (weights[at] == 0) continue;
      for (Index offset : unshocked_offsets) {
        entries.emplace_back(row + offset, at + offset, weights[at]);
      }
      weights[at] = 0;
    }
    for (Index offset : unshocked_offsets) filled[row + offset] = true;
  }
  return square_matrix(size_, entries);
}

}  // namespace expectonce
