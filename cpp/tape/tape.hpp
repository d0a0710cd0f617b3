// Flat programs that evaluate a graph over a block of points at a time.
#pragma once

#include <span>

#include "../support/lanes.hpp"
#include "graph.hpp"

namespace expectonce {

inline constexpr double kFlopsPerInstruction = 20;  // about what one costs at a point

class Tape {
 public:
  Tape() = default;
  Tape(const Graph& graph, const Indices& outputs);

  Index outputs() const { return length(results_); }
  Index instructions() const { return length(stages_[1]) + length(stages_[2]); }

 private:
  friend class Interpreter;
  struct Instruction {
    Op op;
    int target, a, b;  // registers; `a` is the index of an input
    double value;
  };
  // What depends on parameters alone, what also on the state, and the rest.
  std::array<std::vector<Instruction>, 3> stages_;
  Indices results_;
  Indices needed_;  // of the last stage's instructions, by the outputs up to each
  int registers_ = 0;
};

// A tape's registers, for use by one thread. The tape must outlive it.
class Interpreter {
 public:
  Interpreter(const Tape& tape, const Vector& parameters);

  // Gives each lane parameters of its own.
  void set_parameters(const Lanes& parameters) { execute(0, nullptr, nullptr, &parameters); }
  // Computes what depends on the state alone; `rerun` may then follow many times.
  void prepare(const Block& block) { execute(1, &block, nullptr); }
  void rerun(const Block& block) { execute(2, &block, nullptr); }
  // For the first so many outputs alone.
  void rerun(const Block& block, Index outputs);
  void run(const Block& block) {
    prepare(block);
    rerun(block);
  }

  auto output(Index i) const { return registers_.col(tape_->results_[i]).array(); }
  // Copies outputs from the first on, as many as `to` has columns.
  void read(Lanes& to) const;
  // All outputs in the first lane.
  Vector first_lane() const;

 private:
  void execute(int stage, const Block* block, const Vector* parameters,
               const Lanes* by_lane = nullptr, Index instructions = -1);
  template <class Width>
  void interpret(std::span<const Tape::Instruction> instructions, Width width, const Block* block,
                 const Vector* parameters, const Lanes* by_lane);

  const Tape* tape_;
  Lanes registers_;
};

}  // namespace expectonce
