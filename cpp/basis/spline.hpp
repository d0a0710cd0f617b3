// Piecewise-linear and shape-preserving cubic interpolation on a tensor grid of uneven knots.
#pragma once

#include "basis.hpp"

namespace expectonce {

// The coefficients are the values at the knots, the last dimension varying fastest. Beyond the
// outermost knots the function continues in a straight line through the last two.
class Spline final : public Basis {
 public:
  static constexpr int kMostDimensions = 3;

  Spline(Indices columns, std::vector<Vector> knots, bool cubic);

  const std::vector<Vector>& knots() const { return knots_; }
  bool cubic() const { return cubic_; }
  // Every knot of the grid, one row each, one column for each dimension.
  Matrix points() const;

  Index size() const override { return size_; }
  bool interpolates() const override { return true; }
  double cost() const override;

  void evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                Scratch& scratch) const override;

  // A cubic's slopes are not limited in these.
  void add_stencils(const Lanes& states, int count, Stencils& to, Scratch& scratch) const override;
  // By straight lines along the axes, outward from the known knots.
  Completion completion(const std::vector<bool>& known) const override;

  // Takes the values at the knots as they are.
  std::unique_ptr<Fitter> fitter(std::shared_ptr<Regression> regression,
                                 const Context& context) const override;

  // Gives the expectation at the knots. A cubic's slopes are not limited inside the integral,
  // which keeps the map linear.
  SparseMatrix expectation(const Matrix& root, const Quadrature* rule,
                           const Context& context) const override;

 private:
  struct Cells;
  void locate(Index dimension, const double* x, int count, Cells& cells) const;
  template <int Dimension>
  void interpolate(const Cells* all, const double* values, const Index* first, double* out) const;

  std::vector<Vector> knots_;
  std::vector<Vector> inverse_widths_;  // of the intervals, with a zero at each end
  std::vector<Index> strides_;
  bool cubic_;
  Index size_ = 1;
};

}  // namespace expectonce
