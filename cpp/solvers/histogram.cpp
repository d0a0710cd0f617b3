#include "household.hpp"

namespace expectonce {

// Grassmann, Taksar and Heyman's elimination, within the band that savings reach. It never
// subtracts, so the masses are positive and exact to rounding however slowly the chain mixes.
Matrix stationary_histogram(const Vector& knots, const Matrix& savings, const Matrix& transition,
                            const Context& context) {
  const Index n = knots.size(), regimes = transition.rows(), size = n * regimes;
  require(n >= 2 && has_shape(savings, n, regimes) && has_shape(transition, regimes, regimes) &&
              savings.allFinite(),
          "the savings do not match the knots and the chain");
  // Household `knot * regimes + regime` moves to the knots `below` and `below + 1`.
  std::vector<Index> below(size), low(size), high(size), offset(size + 1);
  for (Index row = 0; row < size; ++row) {
    const double saved = savings(row / regimes, row % regimes);
    below[row] = std::upper_bound(knots.data() + 1, knots.data() + n - 1, saved) - knots.data() - 1;
    high[row] = std::max({row + 1, (below[row] + 2) * regimes, row ? high[row - 1] : 0});
  }
  for (Index row = size - 1; row >= 0; --row) {
    low[row] = std::min({row, below[row] * regimes, row + 1 < size ? low[row + 1] : size});
  }
  for (Index row = 0; row < size; ++row) offset[row + 1] = offset[row] + high[row] - low[row];
  Vector band = Vector::Zero(offset[size]);
  const auto entries = [&](Index row, Index first, Index count) {
    return band.segment(offset[row] + first - low[row], count);
  };
  for (Index row = 0; row < size; ++row) {
    const Index knot = below[row], regime = row % regimes;
    const double up = std::clamp(
        (savings(row / regimes, regime) - knots[knot]) / (knots[knot + 1] - knots[knot]), 0.0, 1.0);
    entries(row, knot * regimes, regimes) = (1 - up) * transition.row(regime);
    entries(row, (knot + 1) * regimes, regimes) = up * transition.row(regime);
  }

  Index lowest = size - 1;  // of the households that have any mass
  for (; lowest > 0; --lowest) {
    if (lowest % 64 == 0) context.poll();
    const auto down = entries(lowest, low[lowest], lowest - low[lowest]);
    const double leaving = down.sum();
    if (!(leaving > 1e-200)) break;
    for (Index row = lowest - 1; row >= 0 && high[row] > lowest; --row) {
      double& share = entries(row, lowest, 1)[0];
      if (share != 0) entries(row, low[lowest], down.size()) += (share /= leaving) * down;
    }
  }
  Vector mass = Vector::Unit(size, lowest);
  for (Index row = lowest; row + 1 < size; ++row) {
    if (mass[row] > 1e50) mass /= mass[row];
    mass.segment(row + 1, high[row] - row - 1) +=
        mass[row] * entries(row, row + 1, high[row] - row - 1);
  }
  return mass.reshaped(regimes, n).transpose() / mass.sum();
}

}  // namespace expectonce
