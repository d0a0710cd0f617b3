// Writing a model's equations in C++.
#pragma once

#include <memory>

#include "../tape/value.hpp"
#include "system.hpp"

namespace expectonce {

// Declare endogenous states first, then the Gaussian states, then the Markov chain's values, and
// controls last. A positive variable is held as its logarithm in every array of states and choices.
class Builder {
 public:
  struct State {
    Value today, next;
  };

  Builder() = default;
  Builder(const Builder&) = delete;  // values point at the graph
  Builder& operator=(const Builder&) = delete;

  Value parameter() { return input(Op::parameter, equations_.parameters++, false); }

  State state(bool positive) {
    require(equations_.endogenous == equations_.states && equations_.endogenous == choices(),
            "endogenous states must be declared first");
    ++equations_.endogenous;
    return {exogenous(positive), control(positive)};
  }

  Value exogenous(bool positive) { return input(Op::state, equations_.states++, positive); }

  Value control(bool positive) {
    equations_.in_logs.push_back(positive);
    return input(Op::choice, choices() - 1, positive);
  }

  void equation(Value left, Value right) {
    equations_.residuals.push_back((left - right).node);
    equations_.scales.push_back(maximum(abs(left), abs(right)).node);
  }

  // Both are at least zero, and one of them is zero.
  void complementarity(Value first, Value second) {
    equations_.residuals.push_back(minimum(first, second).node);
    equations_.scales.push_back(first.constant(1).node);
  }

  void report(Value value) { equations_.reports.push_back(value.node); }

  std::shared_ptr<const System> compile() const { return std::make_shared<System>(equations_); }

 private:
  Index choices() const { return length(equations_.in_logs); }

  Value input(Op kind, Index index, bool in_logs) {
    const Value value{&equations_.graph, equations_.graph.input(kind, index)};
    return in_logs ? exp(value) : value;
  }

  Equations equations_;
};

}  // namespace expectonce
