// Arithmetic that records itself in a graph, for writing a model in C++.
#pragma once

#include "graph.hpp"

namespace expectonce {

struct Value {
  Graph* graph;
  int node;

  Value apply(Op op) const { return {graph, graph->apply(op, node)}; }
  Value apply(Op op, Value other) const { return {graph, graph->apply(op, node, other.node)}; }
  Value constant(double value) const { return {graph, graph->constant(value)}; }
};

#define EXPECTONCE_BINARY(name, op)                                       \
  inline Value name(Value a, Value b) { return a.apply(Op::op, b); }      \
  inline Value name(Value a, double b) { return name(a, a.constant(b)); } \
  inline Value name(double a, Value b) { return name(b.constant(a), b); }
EXPECTONCE_BINARY(operator+, add)
EXPECTONCE_BINARY(operator-, subtract)
EXPECTONCE_BINARY(operator*, multiply)
EXPECTONCE_BINARY(operator/, divide)
EXPECTONCE_BINARY(pow, power)
EXPECTONCE_BINARY(maximum, maximum)
EXPECTONCE_BINARY(minimum, minimum)
EXPECTONCE_BINARY(less, less)
EXPECTONCE_BINARY(mask, mask)
#undef EXPECTONCE_BINARY

inline Value operator-(Value a) { return a.apply(Op::negative); }
inline Value exp(Value a) { return a.apply(Op::exp); }
inline Value log(Value a) { return a.apply(Op::log); }
inline Value abs(Value a) { return a.apply(Op::abs); }

// The expectation of next period's value of `a`.
inline Value expected_next(Value a) { return a.apply(Op::expectation); }

}  // namespace expectonce
