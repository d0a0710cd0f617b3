// One period of backward iteration: today's equations at every point, wherever they can be solved.
#pragma once

#include "table.hpp"

namespace expectonce {

// The rows are the points, for each node of the shocks that are integrated out, for each state of
// the chain. A point is known in a state of the chain if its rows were solved.
class Sweep {
 public:
  Sweep(const Problem& problem, const Vector& node_weights, const Context& context);

  struct State {
    Decisions at;
    Matrix outputs;            // the table's functions at each row, in levels
    std::vector<char> solved;  // by row
    Indices failures;          // how many sweeps in a row have failed there
    // By state of the chain.
    std::vector<std::vector<bool>> known;
    std::vector<Completion> completions;
    Vector shares;        // of each row in its point's value
    bool forced = false;  // whether rows that were not solved stand in, for lack of others
  };
  State state;
  bool may_force = true;

  Index points() const { return points_; }
  Index functions() const { return state.outputs.cols(); }
  // The table's row, and its group of columns, for a row.
  std::pair<Index, Index> place(Index row) const {
    return {row % points_, row / (points_ * node_weights_.size())};
  }

  // Takes the choices as they are, but within their limits and domains.
  void adopt();
  // Takes the rows whose entry is finite as solved, and no others.
  void take_as_solved(const Vector& probe);
  // Solves from the last choices, and from their neighbours' where that fails.
  // A `tentative` sweep gives up, with false, if many rows fail that did not before.
  bool solve(const Forecast& forecast, double tolerance, bool tentative = false);

  // The weighted mean of `by_row` at each known point.
  Matrix gather(const Matrix& by_row) const;
  // Fills in the other points, as far as the basis can.
  void complete(Matrix& table) const;
  // The same for the table's functions, of which those that have a sign are in logarithms.
  void complete_table(Matrix& table, const Vector& signs) const;
  // The sign that each function has in all rows that count; zero if none, or if it is a choice.
  Vector signs() const;
  // Each function's median over those rows. Zero if there are none.
  Vector medians() const;
  double unknown_share() const;

 private:
  enum class Effort { newton, rescue, compromise };
  using Rows = std::vector<Index>;
  void visit(const Rows& rows, const Forecast* forecast,
             const std::function<LaneSet(Block&, const Thread&)>& work);
  Rows attempt(const Rows& rows, const Forecast& forecast, double tolerance, Effort effort);
  void retry(Rows failed, const Forecast& forecast, double tolerance);
  void survey();
  void borrow(const Rows& rows);
  Rows copy_neighbours(const Rows& rows, Index side);

  const Problem& problem_;
  const System& system_;
  const Vector node_weights_;
  const Context& context_;
  Index points_;
  Rows all_;
  int sweeps_ = 0;
};

// The table's functions at a block that was solved.
class Outputs {
 public:
  explicit Outputs(const CalibratedModel& model);
  const Lanes& operator()(const Block& block);

 private:
  const System& system_;
  Interpreter integrands_;
  Lanes values_;
};

}  // namespace expectonce
