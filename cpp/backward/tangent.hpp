// How this period's table changes with next period's: the derivative of one sweep.
#pragma once

#include "sweep.hpp"

namespace expectonce {

class Tangent {
 public:
  // At the sweep that was made under `forecast`, the table's latest, and gave the values `image`.
  // The table and the sweep must stay as they are while this is in use.
  Tangent(const Problem& problem, const Table& table, const Forecast& forecast, const Sweep& sweep,
          const Matrix& image, const Context& context);

  Matrix operator()(const Matrix& change) const;

 private:
  // A block's terms. Each reads the functions at one next state, and adds a matrix times them
  // to one row.
  struct Terms {
    Stencils stencils;
    Indices lanes, regimes;
    std::vector<double> matrices;
  };
  struct Builder;

  const Table& table_;
  const Sweep& sweep_;
  const Context& context_;
  std::vector<Terms> blocks_;
  double cost_ = 0;
};

}  // namespace expectonce
