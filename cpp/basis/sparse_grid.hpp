// Interpolation on a sparse grid that may be refined anywhere.
#pragma once

#include <array>

#include "basis.hpp"

namespace expectonce {

// The nodes of one axis lie strictly between -1 and 1. Node 0 is the centre, and node n has the
// children 2n + 1 and 2n + 2, halfway to its neighbours: -1/2 and 1/2, then -3/4 to 3/4, and so on.
// With no node on the ends, a grid reaches the corners of its box only if it is refined there.
//
// Node 0's function is one, and its children's are parabolas. A later node's is the cubic through
// its two neighbours and the next ancestor, and zero beyond the neighbours (Bungartz and Griebel
// 2004). An outermost node's is a parabola that goes on to the end, and from there along its
// tangent.
//
// A point has a node on each axis, and its function is the product of theirs. The coefficients are
// surpluses: what each point adds to the interpolant of those before it.
class SparseGrid final : public Basis {
 public:
  static constexpr int kDeepestLevel = 16;

  // A state's coordinates are (its columns - centre) * map. `nodes` has a row for each point. Each
  // point comes after its parents, and nodes 1 and 2 come together.
  SparseGrid(Indices columns, Vector centre, Matrix map, Eigen::MatrixXi nodes);

  const Vector& centre() const { return centre_; }
  const Matrix& map() const { return map_; }
  const Eigen::MatrixXi& nodes() const { return nodes_; }
  // One row for each, one column for each dimension, in the states' units.
  Matrix points() const;

  Index size() const override { return nodes_.rows(); }
  double cost() const override { return 4.0 * static_cast<double>(size()); }

  void evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                Scratch& scratch) const override;
  void add_stencils(const Lanes& states, int count, Stencils& to, Scratch& scratch) const override;
  bool has_points() const override { return true; }
  // By surpluses of zero.
  Completion completion(const std::vector<bool>& known) const override;
  // The mean absolute value of each point's function over these states.
  Vector magnitudes(const Matrix& states) const;

  std::unique_ptr<Fitter> fitter(std::shared_ptr<Regression> regression,
                                 const Context& context) const override;

  // For one shock, which must move one coordinate.
  SparseMatrix expectation_at_points(const Matrix& root, const Quadrature* rule,
                                     const Context& context) const override;

  // Turns values at the points into surpluses. Where `known` is false the surplus is zero, and
  // `values` gets the interpolant's.
  Matrix surpluses(Eigen::Ref<Matrix> values, const std::vector<bool>* known) const;

 private:
  // The points as a tree in depth-first order. A point's function is that of its `stem`, the
  // nearest point above it that lacks its last axis, times one `factor`.
  struct Entry {
    int point, depth, stem_depth, factor;
    int skip;  // the first entry that is not below it
  };
  // A node's function on one axis: a polynomial between `low` and `high`.
  struct Factor {
    Factor(int axis, int node);
    template <class Array>
    Array operator()(const Array& x) const;

    int axis, node;
    double low, high;
    std::array<double, 3> zeros;
    bool cubic;
    double scale, slope_below, slope_above;  // the slopes beyond -1 and 1
  };
  template <class Visit>
  void walk(int count, Scratch& scratch, Visit visit) const;
  void set_factors(const Lanes& coordinates, Scratch& scratch) const;
  Matrix positions() const;
  const Lanes& coordinates(const Lanes& states, int count, Scratch& scratch) const;
  void build_tree();

  Vector centre_;
  Matrix map_;
  Eigen::MatrixXi nodes_;
  std::vector<Entry> tree_;
  std::vector<Factor> factors_;
  int depth_ = 1;
  // The functions at the points, but for each point's own: a strictly lower triangle, by rows.
  Indices ends_, ancestors_;
  std::vector<double> overlaps_;
};

}  // namespace expectonce
