#include "sparse_grid.hpp"

#include <bit>
#include <cmath>
#include <map>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

int level_of(int node) {
  return node == 0 ? 0 : node <= 2 ? 1 : static_cast<int>(std::bit_width(node - 1U));
}

int parent_of(int node) { return node <= 2 ? 0 : node <= 4 ? node - 2 : (node + 1) / 2; }

double position_of(int node) {
  if (node <= 2) return node == 0 ? 0 : 2 * node - 3;
  const int first = (1 << (level_of(node) - 1)) + 1;
  return (2.0 * (node - first) + 1) / (first - 1) - 1;
}

// One node's function.
template <class Array>
Array shape(int node, const Array& x) {
  // Deeper functions are zero outside: their tangents would magnify every wrinkle near an end.
  constexpr int kDeepestTangent = 3;
  const int level = level_of(node);
  const double centre = position_of(node);
  if (level == 0) return Array::Ones(x.size());
  const Array inside = x.max(-1.0).min(1.0), beyond = x - inside;
  if (level == 1) return inside * (inside + centre) / 2 + beyond * (inside + centre / 2);
  const double width = std::ldexp(1.0, 1 - level);
  const double toward = (level == 2 ? 0 : position_of(parent_of(node))) > centre ? 1 : -1;
  const Array t = ((inside - centre) * (toward / width)).max(-1.0).min(1.0);
  Array value = (1 - t * t) * (1 - t / 3);
  if (level <= kDeepestTangent && std::abs(centre) + width == 1) {
    const double end = centre > 0 ? toward : -toward, slope = -2 * end * (1 - end / 3);
    value += (beyond * centre > 0).select(beyond * (slope * toward / width), 0.0);
  }
  return value;
}

class Hierarchy final : public Fitter {
 public:
  explicit Hierarchy(const SparseGrid& grid) : grid_(grid) {
    weights_.setConstant(grid.size(), 1 / std::sqrt(static_cast<double>(grid.size())));
  }
  void set_points(const Matrix& states, double) override {
    require(states.rows() == weights_.size(), "a sparse grid is fitted at its points");
  }
  Fit fit(const Matrix& values, const Matrix&) override {
    Matrix own = values;
    return {grid_.surpluses(own, nullptr), Vector::Zero(values.cols())};
  }

 private:
  const SparseGrid& grid_;
};

}  // namespace

SparseGrid::SparseGrid(Indices columns, Vector centre, Matrix map, Eigen::MatrixXi nodes)
    : Basis(std::move(columns)),
      centre_(std::move(centre)),
      map_(std::move(map)),
      nodes_(std::move(nodes)) {
  const Index n = dimensions();
  require(n > 0 && centre_.size() == n && has_shape(map_, n, n) && nodes_.cols() == n &&
              size() > 0 && nodes_.minCoeff() >= 0 && nodes_.maxCoeff() <= 1 << kDeepestLevel &&
              centre_.allFinite() && map_.allFinite(),
          "the arrays of a sparse grid do not agree");
  build_tree();

  const Matrix positions = nodes_.unaryExpr([](int node) { return position_of(node); });
  Lanes at;
  Scratch scratch;
  for (Index block = 0; block < block_count(size()); ++block) {
    const int count = rows_in_block(size(), block);
    std::vector<std::vector<std::pair<int, double>>> rows(count);
    load(positions, block * kLanes, count, at);
    walk(at, count, scratch, [&](int point, const auto& weight) {
      for (int lane = 0; lane < count; ++lane) {
        if (weight[lane] == 0 || point == block * kLanes + lane) continue;
        require(point < block * kLanes + lane, "a point of a sparse grid precedes an ancestor");
        rows[lane].emplace_back(point, weight[lane]);
      }
    });
    for (const auto& row : rows) {
      for (const auto& [point, weight] : row) {
        ancestors_.push_back(point);
        overlaps_.push_back(weight);
      }
      ends_.push_back(static_cast<int>(ancestors_.size()));
    }
  }
}

void SparseGrid::build_tree() {
  std::map<Indices, int> number_of;
  std::map<std::pair<int, int>, int> factor_of;
  std::vector<Indices> children(size());
  Indices last_axis(size(), -1), factor(size());
  for (int point = 0; point < size(); ++point) {
    Indices key(dimensions());
    for (int d = 0; d < dimensions(); ++d) {
      key[d] = nodes_(point, d);
      if (key[d] != 0) last_axis[point] = d;
    }
    const int axis = last_axis[point];
    require(number_of.emplace(key, point).second && (axis < 0) == (point == 0),
            "a sparse grid begins at its centre, and has each point once");
    if (point == 0) continue;
    const auto [found, added] = factor_of.try_emplace({axis, key[axis]}, factors_.size());
    if (added) factors_.push_back(found->first);
    factor[point] = found->second;
    // An end's function is not zero wherever its child's is not, so both hang from the centre.
    key[axis] = key[axis] <= 4 ? 0 : parent_of(key[axis]);
    const auto parent = number_of.find(key);
    require(parent != number_of.end(), "a point of a sparse grid lacks a parent");
    children[parent->second].push_back(point);
  }
  const std::function<void(int, int, int)> descend = [&](int point, int depth, int stem_depth) {
    const auto at = tree_.size();
    tree_.push_back({point, depth, stem_depth, factor[point], 0});
    depth_ = std::max(depth_, depth + 1);
    for (int child : children[point]) {
      descend(child, depth + 1, last_axis[child] == last_axis[point] ? stem_depth : depth);
    }
    tree_[at].skip = static_cast<int>(tree_.size());
  };
  descend(0, 0, 0);
}

// Calls visit(point, its function in each lane) for those that are not zero in all.
template <class Visit>
void SparseGrid::walk(const Lanes& coordinates, int count, Scratch& scratch, Visit visit) const {
  Lanes &factors = scratch.terms, &stack = scratch.values;
  factors.resize(kLanes, length(factors_));
  stack.resize(kLanes, depth_);
  for (Index i = 0; i < length(factors_); ++i) {
    factors.col(i) = shape<Lane>(factors_[i].second, coordinates.col(factors_[i].first));
  }
  stack.col(0).setZero().head(count).setOnes();
  factors.bottomRows(kLanes - count).setZero();
  visit(0, stack.col(0));
  for (int i = 1; i < length(tree_);) {
    const Entry& entry = tree_[i];
    auto weight = stack.col(entry.depth);
    weight = stack.col(entry.stem_depth).cwiseProduct(factors.col(entry.factor));
    if (weight.cwiseAbs().sum() == 0) {
      i = entry.skip;
      continue;
    }
    visit(entry.point, weight);
    ++i;
  }
}

const Lanes& SparseGrid::coordinates(const Lanes& states, int count, Scratch& scratch) const {
  scratch.coordinates.resize(kLanes, dimensions());
  for (Index d = 0; d < dimensions(); ++d) {
    scratch.coordinates.col(d) = states.col(columns()[d]).array() - centre_[d];
  }
  scratch.mapped.setZero(kLanes, dimensions());
  multiply(scratch.coordinates, map_, count, scratch.mapped);
  return scratch.mapped;
}

Matrix SparseGrid::points() const {
  const Matrix positions = nodes_.unaryExpr([](int node) { return position_of(node); });
  return transposed(solve_linear(transposed(map_), transposed(positions))).rowwise() +
         centre_.transpose();
}

void SparseGrid::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                          Scratch& scratch) const {
  const auto regimes = states.col(states.cols() - 1).head(count).array();
  const bool alike = (regimes == regimes[0]).all();
  const Index functions = out.cols(), first = static_cast<Index>(regimes[0]) * functions;
  out.setZero();
  walk(coordinates(states, count, scratch), count, scratch, [&](int point, const auto& weight) {
    for (Index f = 0; alike && f < functions; ++f)
      out.col(f) += coefficients(point, first + f) * weight;
    for (int lane = 0; !alike && lane < count; ++lane) {
      const Index own = static_cast<Index>(regimes[lane]) * functions;
      for (Index f = 0; weight[lane] != 0 && f < functions; ++f) {
        out(lane, f) += coefficients(point, own + f) * weight[lane];
      }
    }
  });
  for (int lane = count; lane < padded(count); ++lane) out.row(lane) = out.row(0);
}

void SparseGrid::add_stencils(const Lanes& states, int count, Stencils& to,
                              Scratch& scratch) const {
  std::vector<std::vector<std::pair<int, float>>> rows(count);
  walk(coordinates(states, count, scratch), count, scratch, [&](int point, const auto& weight) {
    for (int lane = 0; lane < count; ++lane) {
      if (std::abs(weight[lane]) > 0) rows[lane].emplace_back(point, weight[lane]);
    }
  });
  for (const auto& row : rows) {
    for (const auto& [point, weight] : row) {
      to.terms.push_back(point);
      to.weights.push_back(weight);
    }
    to.ends.push_back(static_cast<int>(to.terms.size()));
  }
}

Vector SparseGrid::magnitudes(const Matrix& states) const {
  require(fits(states.cols()), "the states do not match the basis");
  Vector sums = Vector::Zero(size());
  Lanes at;
  Scratch scratch;
  for (Index block = 0; block < block_count(states.rows()); ++block) {
    const int count = rows_in_block(states.rows(), block);
    load(states, block * kLanes, count, at);
    walk(coordinates(at, count, scratch), count, scratch,
         [&](int point, const auto& weight) { sums[point] += weight.cwiseAbs().sum(); });
  }
  return sums / static_cast<double>(std::max<Index>(states.rows(), 1));
}

Matrix SparseGrid::surpluses(Eigen::Ref<Matrix> values, const std::vector<bool>* known) const {
  require(values.rows() == size(), "the values do not match the grid");
  Matrix result(size(), values.cols());
  for (Index j = 0; j < values.cols(); ++j) {
    for (int point = 0, i = 0; point < size(); ++point) {
      double before = 0;
      for (; i < ends_[point]; ++i) before += overlaps_[i] * result(ancestors_[i], j);
      if (known && !(*known)[point]) values(point, j) = before;
      result(point, j) = values(point, j) - before;
    }
  }
  return result;
}

Matrix SparseGrid::at_points(const Matrix& coefficients) const {
  require(coefficients.rows() == size(), "the coefficients do not match the grid");
  Matrix values = coefficients;
  for (Index j = 0; j < values.cols(); ++j) {
    for (int point = 0, i = 0; point < size(); ++point) {
      for (; i < ends_[point]; ++i)
        values(point, j) += overlaps_[i] * coefficients(ancestors_[i], j);
    }
  }
  return values;
}

Completion SparseGrid::completion(const std::vector<bool>& known) const {
  if (!known[0]) return {};
  return [this, known](Eigen::Ref<Matrix> values) { surpluses(values, &known); };
}

std::unique_ptr<Fitter> SparseGrid::fitter(std::shared_ptr<Regression>, const Context&) const {
  return std::make_unique<Hierarchy>(*this);
}

SparseMatrix SparseGrid::expectation(const Matrix& root, const Quadrature* rule,
                                     const Context& context) const {
  constexpr Index kNodes = 101;
  constexpr double kNegligible = 1e-13;
  require(root.cols() == 1, "a sparse grid is integrated over one shock at a time");
  const Vector moves = transposed_product(map_, own_rows(root));
  Index axis = 0;
  const double spread = moves.cwiseAbs().maxCoeff(&axis);
  require(moves.cwiseAbs().sum() <= spread * (1 + 1e-6), "a shock must move one coordinate");
  const Quadrature nodes = rule ? *rule : even_rule(1, kNodes);

  // A line's points are in the grid's order, so each comes after its ancestors.
  std::map<Indices, Indices> lines;
  for (int point = 0; point < size(); ++point) {
    Indices key(nodes_.row(point).begin(), nodes_.row(point).end());
    key[axis] = 0;
    lines[key].push_back(point);
  }
  std::map<Indices, Matrix> maps;  // by a line's nodes, which many share
  SparseEntries entries;
  for (const auto& [key, points] : lines) {
    Indices own;
    for (int point : points) own.push_back(nodes_(point, axis));
    const Index n = length(own);
    const auto [found, added] = maps.try_emplace(own, n, n);
    Matrix& map = found->second;
    if (added) {
      context.poll();
      Eigen::ArrayXd positions(n);
      for (Index i = 0; i < n; ++i) positions[i] = position_of(own[i]);
      for (Index i = 0; i < n; ++i) {
        const Eigen::ArrayXd at = positions[i] + moves[axis] * nodes.nodes.col(0).array();
        for (Index j = 0; j < n; ++j) map(i, j) = shape(own[j], at).matrix().dot(nodes.weights);
      }
      for (Index j = 0; j < n; ++j) {
        const Eigen::ArrayXd overlap = shape(own[j], positions);
        for (Index i = j + 1; i < n; ++i) {
          if (overlap[i] != 0) map.row(i) -= overlap[i] * map.row(j);
        }
      }
    }
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        if (std::abs(map(i, j)) > kNegligible)
          entries.emplace_back(points[i], points[j], map(i, j));
      }
    }
  }
  return square_matrix(size(), entries);
}

}  // namespace expectonce
