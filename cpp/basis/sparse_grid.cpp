#include "sparse_grid.hpp"

#include <bit>
#include <cmath>
#include <map>

#include "../support/dense.hpp"

namespace expectonce {
namespace {

int level_of(int node) { return static_cast<int>(std::bit_width(node + 1U)) - 1; }

int parent_of(int node) { return (node - 1) / 2; }

double position_of(int node) {
  const int count = 1 << level_of(node);
  return (2.0 * (node + 1 - count) + 1) / count - 1;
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

SparseGrid::Factor::Factor(int own_axis, int own_node) : axis(own_axis), node(own_node) {
  const double centre = position_of(node),
               width = level_of(node) == 1 ? 2 : 1.0 / (1 << level_of(node));
  low = std::max(centre - width, -1.0);
  high = std::min(centre + width, 1.0);
  std::vector<double> earlier{0};
  int above = node;
  for (; above > 2; above = parent_of(above)) earlier.push_back(position_of(parent_of(above)));
  earlier.push_back(-position_of(above));
  std::sort(earlier.begin(), earlier.end(),
            [&](double a, double b) { return std::abs(a - centre) < std::abs(b - centre); });
  cubic = low > -1 && high < 1;
  zeros = {earlier[0], earlier[1], cubic ? earlier[2] : 0};
  scale = 1 / ((centre - zeros[0]) * (centre - zeros[1]) * (cubic ? centre - zeros[2] : 1));
  slope_below = low == -1 ? scale * (-2 - zeros[0] - zeros[1]) : 0;
  slope_above = high == 1 ? scale * (2 - zeros[0] - zeros[1]) : 0;
}

template <class Array>
Array SparseGrid::Factor::operator()(const Array& x) const {
  const Array inside = x.max(low).min(high);
  const Array parabola = scale * (inside - zeros[0]) * (inside - zeros[1]);
  if (cubic) return parabola * (inside - zeros[2]);
  return parabola + slope_below * (x + 1).min(0.0) + slope_above * (x - 1).max(0.0);
}

SparseGrid::SparseGrid(Indices columns, Vector centre, Matrix map, Eigen::MatrixXi nodes)
    : Basis(std::move(columns)),
      centre_(std::move(centre)),
      map_(std::move(map)),
      nodes_(std::move(nodes)) {
  const Index n = dimensions();
  require(n > 0 && centre_.size() == n && has_shape(map_, n, n) && nodes_.cols() == n &&
              size() > 0 && nodes_.minCoeff() >= 0 && nodes_.maxCoeff() < 2 << kDeepestLevel &&
              centre_.allFinite() && map_.allFinite(),
          "the arrays of a sparse grid do not agree");
  build_tree();

  const Matrix places = positions();
  Lanes at;
  Scratch scratch;
  for (Index block = 0; block < block_count(size()); ++block) {
    const int count = rows_in_block(size(), block);
    std::vector<std::vector<std::pair<int, double>>> rows(count);
    load(places, block * kLanes, count, at);
    set_factors(at, scratch);
    walk(count, scratch, [&](int point, const auto& weight) {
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
    if (added) factors_.emplace_back(axis, key[axis]);
    factor[point] = found->second;
    // A parabola is zero at a point where its children are not, so they too hang from the centre.
    key[axis] = key[axis] <= 6 ? 0 : parent_of(key[axis]);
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

void SparseGrid::set_factors(const Lanes& coordinates, Scratch& scratch) const {
  scratch.terms.resize(kLanes, length(factors_));
  const RowVector lowest = coordinates.colwise().minCoeff(),
                  highest = coordinates.colwise().maxCoeff();
  for (Index i = 0; i < length(factors_); ++i) {
    const Factor& factor = factors_[i];
    if (factor.cubic && (lowest[factor.axis] > factor.high || highest[factor.axis] < factor.low)) {
      scratch.terms.col(i).setZero();
    } else {
      scratch.terms.col(i) = factor(Lane(coordinates.col(factor.axis)));
    }
  }
}

Matrix SparseGrid::positions() const {
  return nodes_.unaryExpr([](int node) { return position_of(node); });
}

// After `set_factors`: calls visit(point, its function in each lane), unless that is zero in all.
template <class Visit>
void SparseGrid::walk(int count, Scratch& scratch, Visit visit) const {
  Lanes &factors = scratch.terms, &stack = scratch.values;
  stack.resize(kLanes, depth_);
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
  return transposed(solve_linear(transposed(map_), transposed(positions()))).rowwise() +
         centre_.transpose();
}

void SparseGrid::evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                          Scratch& scratch) const {
  const auto regimes = states.col(states.cols() - 1).head(count).array();
  const bool alike = (regimes == regimes[0]).all();
  const Index functions = out.cols(), first = static_cast<Index>(regimes[0]) * functions;
  out.setZero();
  set_factors(coordinates(states, count, scratch), scratch);
  walk(count, scratch, [&](int point, const auto& weight) {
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
  set_factors(coordinates(states, count, scratch), scratch);
  walk(count, scratch, [&](int point, const auto& weight) {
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
    set_factors(coordinates(at, count, scratch), scratch);
    walk(count, scratch,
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

Completion SparseGrid::completion(const std::vector<bool>& known) const {
  if (!known[0]) return {};
  return [this, known](Eigen::Ref<Matrix> values) { surpluses(values, &known); };
}

std::unique_ptr<Fitter> SparseGrid::fitter(std::shared_ptr<Regression>, const Context&) const {
  return std::make_unique<Hierarchy>(*this);
}

SparseMatrix SparseGrid::expectation_at_points(const Matrix& root, const Quadrature* rule,
                                               const Context& context) const {
  constexpr Index kNodes = 101;
  constexpr double kNegligible = 1e-10;
  require(root.cols() == 1, "a sparse grid is integrated over one shock at a time");
  const Vector moves = transposed_product(map_, own_rows(root));
  Index axis = 0;
  const double spread = moves.cwiseAbs().maxCoeff(&axis);
  require(moves.cwiseAbs().sum() <= spread * (1 + 1e-6), "a shock must move one coordinate");
  const Quadrature nodes = rule ? *rule : even_rule(1, kNodes);

  std::map<std::pair<int, int>, double> integrals;  // of one node's function, around another node
  const auto integral = [&](const Factor& factor, int around) {
    const auto [found, added] = integrals.try_emplace({factor.node, around});
    if (added) {
      const Eigen::ArrayXd at = position_of(around) + moves[axis] * nodes.nodes.col(0).array();
      found->second = factor(at).matrix().dot(nodes.weights);
    }
    return found->second;
  };
  const Matrix places = positions();
  SparseEntries entries;
  Lanes at;
  Scratch scratch;
  for (Index first = 0; first < size(); first += kLanes) {
    context.poll();
    const int count = rows_in_block(size(), first / kLanes);
    load(places, first, count, at);
    set_factors(at, scratch);
    for (Index i = 0; i < length(factors_); ++i) {
      for (int lane = 0; factors_[i].axis == axis && lane < count; ++lane) {
        scratch.terms(lane, i) = integral(factors_[i], nodes_(first + lane, axis));
      }
    }
    walk(count, scratch, [&](int point, const auto& weight) {
      for (int lane = 0; lane < count; ++lane) {
        if (std::abs(weight[lane]) > kNegligible)
          entries.emplace_back(first + lane, point, weight[lane]);
      }
    });
  }
  return square_matrix(size(), entries);
}

}  // namespace expectonce
