// Other coordinates for the state.
#pragma once

#include "tape.hpp"

namespace expectonce {

// Puts functions of the first few columns of the state in their place.
class Chart {
 public:
  // Outputs after the first `states` are factors, one for each function of the new coordinates.
  Chart(const Graph& graph, const Indices& outputs, Index states);

  Index states() const { return states_; }
  Index factors() const { return tape_.outputs() - states_; }
  Matrix operator()(Matrix rows) const;

  // For use by one thread. The chart must outlive it.
  class Reader {
   public:
    explicit Reader(const Chart& chart);
    const Lanes& operator()(const Lanes& states, int count);
    // By the factors at the last states.
    void multiply(Lanes& values) const;

   private:
    const Chart* chart_;
    Interpreter interpreter_;
    Block block_;
  };

 private:
  Index states_;
  Tape tape_;
};

}  // namespace expectonce
