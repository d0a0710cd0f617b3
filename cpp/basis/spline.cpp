#include "spline.hpp"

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

// Where some coordinates lie among one axis's knots, and how up to four neighbouring values combine
// there. The loops have no branches, so that they are vectorised.
struct Spline::Cells {
  int count;
  int offset[4][kLanes];            // of the knots before, at each end of, and after the interval
  double t[kLanes];                 // the position in the interval
  double inverse_width[3][kLanes];  // of the previous interval, this one and the next
  double start_share[kLanes], end_share[kLanes];    // of the interval's own slope in the parabolas'
  double start_weight[kLanes], end_weight[kLanes];  // on the slope at each end, less its own

  template <bool Limited>
  void combine(const double (&y)[4][kLanes], double* out) const {
#pragma omp simd
    for (int i = 0; i < count; ++i) {
      const double rise = y[2][i] - y[1][i], own = rise * inverse_width[1][i];
      // The parabola's slope, held by Hyman's filter within what keeps the cubic monotone.
      const auto slope = [&](double other, double share) {
        const double smooth = other + share * (own - other);
        const double a = std::abs(own), b = std::abs(other), most = 3 * (a < b ? a : b);
        const double below = smooth > most ? most : smooth, held = below < -most ? -most : below;
        return !Limited ? smooth : own * other <= 0 ? 0.0 : held;
      };
      // An outermost interval is a parabola, flattened if it would overshoot.
      const auto mirrored = [&](double inner) {
        const double outer = 2 * own - inner;
        return Limited && outer * own < 0 ? 0.0 : outer;
      };
      const double start = slope((y[1][i] - y[0][i]) * inverse_width[0][i], start_share[i]);
      const double end = slope((y[3][i] - y[2][i]) * inverse_width[2][i], end_share[i]);
      const double outer_start = mirrored(end), outer_end = mirrored(start);
      out[i] = y[1][i] + t[i] * rise +
               start_weight[i] * ((inverse_width[0][i] == 0 ? outer_start : start) - own) +
               end_weight[i] * ((inverse_width[2][i] == 0 ? outer_end : end) - own);
    }
  }

  // Of each of the four values, with no limit on the slopes.
  void weights(double (&to)[4][kLanes]) const {
    for (int k = 0; k < 4; ++k) {
      double unit[4][kLanes] = {};
      std::fill_n(unit[k], kLanes, 1.0);
      combine<false>(unit, to[k]);
    }
  }
};

Spline::Spline(Indices columns, std::vector<Vector> knots, bool cubic)
    : Basis(std::move(columns)),
      knots_(std::move(knots)),
      inverse_widths_(knots_.size()),
      strides_(knots_.size()),
      cubic_(cubic) {
  require(length(knots_) == dimensions() && dimensions() <= kMostDimensions,
          "a spline has knots in each of up to three dimensions");
  for (Index d = dimensions() - 1; d >= 0; --d) {
    const Vector& x = knots_[d];
    const Index n = x.size();
    require(n >= 2 && x.allFinite() && (x.tail(n - 1).array() > x.head(n - 1).array()).all(),
            "a spline needs two or more increasing knots");
    inverse_widths_[d].setZero(n + 1);
    inverse_widths_[d].segment(1, n - 1) = (x.tail(n - 1) - x.head(n - 1)).cwiseInverse();
    strides_[d] = size_;
    size_ *= n;
    require(size_ < 100'000'000, "the spline has too many knots");
  }
}

double Spline::cost() const { return 60 * std::pow(cubic_ ? 4.0 : 2.0, dimensions() - 1.0); }

Matrix Spline::points() const {
  Matrix result(size_, dimensions());
  for (Index d = 0; d < dimensions(); ++d) {
    for (Index i = 0; i < size_; ++i) result(i, d) = knots_[d][i / strides_[d] % knots_[d].size()];
  }
  return result;
}

void Spline::locate(Index dimension, const double* x, int count, Cells& cells) const {
  const double *knots = knots_[dimension].data(), *inverse = inverse_widths_[dimension].data();
  const auto n = static_cast<int>(knots_[dimension].size());
  const auto stride = static_cast<int>(strides_[dimension]);
  int left[kLanes] = {};
  for (int span = n - 1; span > 1; span -= span / 2) {
    for (int i = 0; i < count; ++i) left[i] += knots[left[i] + span / 2] <= x[i] ? span / 2 : 0;
  }
  cells.count = count;
  double width[kLanes];
  for (int i = 0; i < count; ++i) {
    for (int k = 0; k < 3; ++k) cells.inverse_width[k][i] = inverse[left[i] + k];
    cells.t[i] = x[i] - knots[left[i]];
    width[i] = knots[left[i] + 1] - knots[left[i]];
  }
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    cells.t[i] /= width[i];
    cells.offset[0][i] = (left[i] - (left[i] > 0)) * stride;
    cells.offset[1][i] = left[i] * stride;
    cells.offset[2][i] = (left[i] + 1) * stride;
    cells.offset[3][i] = (left[i] + 1 + (left[i] + 2 < n)) * stride;
  }
  const double curved = cubic_ && n > 2;
#pragma omp simd
  for (int i = 0; i < count; ++i) {
    const double t = cells.t[i], own = cells.inverse_width[1][i];
    const double bulge = ((t > 0) & (t < 1)) ? curved * width[i] * t * (1 - t) : 0.0;
    cells.start_weight[i] = bulge * (1 - t);
    cells.end_weight[i] = -bulge * t;
    cells.start_share[i] = own / (own + cells.inverse_width[0][i]);
    cells.end_share[i] = own / (own + cells.inverse_width[2][i]);
  }
}

template <int Dimension>
void Spline::interpolate(const Cells* all, const double* values, const Index* first,
                         double* out) const {
  const Cells& cells = all[Dimension];
  const int count = cells.count;
  double y[4][kLanes];
  for (int k = cubic_ ? 0 : 1; k < (cubic_ ? 4 : 3); ++k) {
    if (Dimension + 1 == dimensions()) {
      for (int i = 0; i < count; ++i) y[k][i] = values[first[i] + cells.offset[k][i]];
    } else if constexpr (Dimension + 1 < kMostDimensions) {
      Index inner[kLanes];
      for (int i = 0; i < count; ++i) inner[i] = first[i] + cells.offset[k][i];
      interpolate<Dimension + 1>(all, values, inner, y[k]);
    }
  }
  if (cubic_) return cells.combine<true>(y, out);
  for (int i = 0; i < count; ++i) out[i] = y[1][i] + cells.t[i] * (y[2][i] - y[1][i]);
}

void Spline::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                      Scratch&) const {
  Cells cells[kMostDimensions];
  for (Index d = 0; d < dimensions(); ++d)
    locate(d, states.col(columns()[d]).data(), count, cells[d]);
  Index first[kLanes];
  for (int i = 0; i < count; ++i)
    first[i] = static_cast<Index>(states(i, states.cols() - 1)) * out.cols() * size_;
  for (Index f = 0; f < out.cols(); ++f) {
    const double* values = coefficients.col(f).data();
    if (dimensions() > 0) interpolate<0>(cells, values, first, out.col(f).data());
    for (int i = 0; dimensions() == 0 && i < count; ++i) out(i, f) = values[first[i]];
  }
  for (int lane = count; lane < padded(count); ++lane) out.row(lane) = out.row(0);
}

void Spline::add_stencils(const Lanes& states, int count, Stencils& to, Scratch&) const {
  Cells cells[kMostDimensions];
  double weights[kMostDimensions][4][kLanes];
  for (Index d = 0; d < dimensions(); ++d) {
    locate(d, states.col(columns()[d]).data(), count, cells[d]);
    cells[d].weights(weights[d]);
  }
  constexpr int kMostTerms = 1 << 2 * kMostDimensions;
  for (int lane = 0; lane < count; ++lane) {
    int terms[kMostTerms] = {0}, size = 1;
    double products[kMostTerms] = {1};
    for (Index d = 0; d < dimensions(); ++d, size *= 4) {
      for (int i = 4 * size - 1; i >= 0; --i) {
        terms[i] = terms[i / 4] + cells[d].offset[i % 4][lane];
        products[i] = products[i / 4] * weights[d][i % 4][lane];
      }
    }
    for (int i = 0; i < size; ++i) {
      if (products[i] == 0) continue;
      to.terms.push_back(terms[i]);
      to.weights.push_back(static_cast<float>(products[i]));
    }
    to.ends.push_back(static_cast<int>(to.terms.size()));
  }
}

Completion Spline::completion(const std::vector<bool>& given) const {
  // target += weight * source, in order.
  struct Part {
    Index target, source;
    double weight;
  };
  std::vector<Part> parts;
  std::vector<Index> missing, targets;
  std::vector<bool> known = given;
  for (Index i = 0; i < size_; ++i) {
    if (!known[i]) missing.push_back(i);
  }
  targets = missing;
  // A single neighbour is copied only when no knot has two in line.
  for (bool copying = false; !missing.empty();) {
    std::vector<Index> filled, rest;
    for (Index i : missing) {
      const auto first = parts.size();
      for (Index d = 0; d < dimensions(); ++d) {
        const Vector& x = knots_[d];
        const Index at = i / strides_[d] % x.size();
        const auto has = [&](Index k) {
          return at + k >= 0 && at + k < x.size() && known[i + k * strides_[d]];
        };
        const auto line = [&](Index near, Index far) {
          const double t = near == far ? 0 : (x[at] - x[at + near]) / (x[at + far] - x[at + near]);
          parts.push_back({i, i + near * strides_[d], 1 - t});
          parts.push_back({i, i + far * strides_[d], t});
        };
        if (has(-1) && has(1)) {
          line(-1, 1);
          continue;
        }
        for (Index side : {-1, 1}) {
          if (has(side) && (copying || has(2 * side))) line(side, copying ? side : 2 * side);
        }
      }
      const auto lines = static_cast<double>(parts.size() - first) / 2;
      for (auto j = first; j < parts.size(); ++j) parts[j].weight /= lines;
      (lines > 0 ? filled : rest).push_back(i);
    }
    if (filled.empty() && copying) return {};
    for (Index i : filled) known[i] = true;
    copying = filled.empty();
    missing = std::move(rest);
  }
  return [parts = std::move(parts), targets = std::move(targets)](Eigen::Ref<Matrix> values) {
    for (Index j = 0; j < values.cols(); ++j) {
      for (Index i : targets) values(i, j) = 0;
      for (const auto& [target, source, weight] : parts)
        values(target, j) += weight * values(source, j);
    }
  };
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
  Cells cells[kMostDimensions];
  double shares[kMostDimensions][4][kLanes];
  for (Index row = 0; row < size_; ++row) {
    if (filled[row]) continue;
    context.poll();
    for (Index block = 0; block < block_count(shifts.rows()); ++block) {
      const int count = rows_in_block(shifts.rows(), block);
      for (Index d : shocked) {
        Lane moved = Lane::Constant(grid(row, d));
        moved.head(count) += shifts.col(d).segment(block * kLanes, count).array();
        locate(d, moved.data(), count, cells[d]);
        cells[d].weights(shares[d]);
      }
      for (int lane = 0; lane < count; ++lane) {
        parts.assign(1, {0, rule->weights[block * kLanes + lane]});
        for (Index d : shocked) {
          next.clear();
          for (int k = 0; k < 4; ++k) {
            for (const auto& [at, so_far] : parts) {
              next.emplace_back(at + cells[d].offset[k][lane], so_far * shares[d][k][lane]);
            }
          }
          parts.swap(next);
        }
        for (const auto& [at, weight] : parts) weights[at] += weight;
      }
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
