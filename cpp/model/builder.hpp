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

  Value parameter() { return input(Op::parameter, program_.parameters++, false); }

  State state(bool positive) {
    require(program_.endogenous == program_.states && program_.endogenous == choices(),
            "endogenous states must be declared first");
    ++program_.endogenous;
    return {exogenous(positive), control(positive)};
  }

  Value exogenous(bool positive) { return input(Op::state, program_.states++, positive); }

  Value control(bool positive) {
    program_.in_logs.push_back(positive);
    return input(Op::choice, choices() - 1, positive);
  }

  void equation(Value left, Value right) {
    program_.residuals.push_back((left - right).node);
    program_.scales.push_back(maximum(abs(left), abs(right)).node);
  }

  // Both are at least zero, and one of them is zero.
  void complementarity(Value first, Value second) {
    program_.residuals.push_back(minimum(first, second).node);
    program_.scales.push_back(first.constant(1).node);
  }

  void report(Value value) { program_.quantities.push_back(value.node); }

  std::shared_ptr<const System> compile() const { return std::make_shared<System>(program_); }

 private:
  Index choices() const { return length(program_.in_logs); }

  Value input(Op kind, Index index, bool in_logs) {
    const Value value{&program_.graph, program_.graph.input(kind, index)};
    return in_logs ? exp(value) : value;
  }

  Program program_;
};

}  // namespace expectonce
