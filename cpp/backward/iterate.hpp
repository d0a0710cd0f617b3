// A table, and what one period of backward iteration makes of it.
#pragma once

#include "../iteration/krylov.hpp"
#include "backward.hpp"
#include "tangent.hpp"

namespace expectonce {

class Iterate {
 public:
  Iterate(const Problem& problem, const BackwardOptions& options, const Context& context);

  // Each is false if the table is not finite, or no point has a solution. A `tentative` move may
  // also fail for losing many points.
  bool start();
  bool move(const Matrix& step, bool tentative = false);

  const Table& table() const { return table_; }
  Matrix residual() const { return image_ - values_; }
  bool forced() const { return sweep_.state.forced; }
  double unknown_share() const { return sweep_.unknown_share(); }

  // The root mean square of a change in the table over the known points, in each function's units.
  // Unless `whole`, it leaves out the worst few: corners that are nearly infeasible need not
  // settle, and a simulation shows whether they matter.
  double size(const Matrix& change, bool whole = false) const;
  // Between such a change and one vector in those units.
  Vector flat(const Matrix& change) const;
  Matrix shaped(const Vector& flat) const;
  // The derivative of one period, on such vectors. It lasts until the next move, or is restored
  // with the snapshot that was taken beside it.
  LinearMap derivative() const;

  struct Snapshot {
    Matrix values, image;
    Vector signs;
    Sweep::State sweep;
  };
  Snapshot snapshot() const { return {values_, image_, table_.signs, sweep_.state}; }
  void restore(const Snapshot& snapshot);

  // With a last step that is not evaluated.
  BackwardResult finish(Course course, const Matrix& step = {});

 private:
  bool evaluate(double tolerance, bool tentative);
  bool read_image();
  void approximate();

  const Problem& problem_;
  const BackwardOptions& options_;
  const Context& context_;
  Sweep sweep_;
  Table table_;
  Matrix values_, image_;
  Vector units_;  // for each column
  std::shared_ptr<const Forecast> forecast_;
};

}  // namespace expectonce
