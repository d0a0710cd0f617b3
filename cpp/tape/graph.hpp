// Scalar expression graphs, and their derivatives.
#pragma once

#include <array>
#include <functional>
#include <string_view>
#include <unordered_map>

#include "../support/types.hpp"

namespace expectonce {

// clang-format off
enum class Op : int {
  // Leaves. `a` is the input's index; `given` is the value that stands in for an expectation.
  constant, parameter, state, choice, given,
  // E[a'], with `a` written in one period's variables; and `a` in the steady state.
  expectation, steady,
  // Next period's value of an input or an expectation, for a program with laws of motion.
  next,
  negative, exp, log, sqrt, abs, sin, cos, arctan, tanh, erfc,
  add, subtract, multiply, divide, power, maximum, minimum,
  less,         // 1 if a < b, else 0
  mask,         // b if a is not 0, else 0, even where b is NaN
  expm1_ratio,  // (exp(a b) - 1) / b
  log1p_ratio,  // log(1 + a b) / b
};
inline constexpr std::array<std::string_view, 29> kOpNames{
  "constant", "parameter", "state", "choice", "given", "expectation", "steady", "next",
  "negative", "exp", "log", "sqrt", "abs", "sin", "cos", "arctan", "tanh", "erfc",
  "add", "subtract", "multiply", "divide", "power", "maximum", "minimum",
  "less", "mask", "expm1_ratio", "log1p_ratio"};
// clang-format on

inline int arity(Op op) { return op < Op::expectation ? 0 : op < Op::add ? 1 : 2; }

struct Node {
  Op op;
  int a = 0, b = 0;
  double value = 0.0;  // of a constant

  int argument(int position) const { return position == 0 ? a : b; }
  bool operator==(const Node&) const = default;
};

// Nodes in an order where arguments come first. Equal nodes are stored once.
class Graph {
 public:
  Graph() = default;
  // Takes the nodes as they are, after checking that they form a graph.
  explicit Graph(std::vector<Node> nodes);

  int constant(double value) { return insert({Op::constant, 0, 0, value}); }
  int input(Op kind, Index index) { return insert({kind, static_cast<int>(index)}); }
  int apply(Op op, int a, int b = 0);

  const Node& operator[](int node) const { return nodes_[node]; }
  int size() const { return static_cast<int>(nodes_.size()); }

  // Adds all of `other`. Where `replace(node, copied)` is not negative, that stands for the
  // node; `copied` is the node with its arguments renumbered. Returns each node's new number.
  Indices append(const Graph& other, const std::function<int(int, const Node&)>& replace);

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };
  int insert(const Node& node);
  bool equals(int node, double value) const;

  std::vector<Node> nodes_;
  std::unordered_map<Node, int, Hash> index_;
};

// The entries of a Jacobian that are not zero by structure.
struct Partial {
  int output;
  Op kind;  // state, choice or given
  int input;
  int node;
};

// Adds to `graph` the derivatives of `outputs` by the inputs of kind `first_kind` to `given`.
// If `guarded`, an infinite slope times a zero factor is zero; the result is then right, but its
// own derivative is not.
std::vector<Partial> differentiate(Graph& graph, const Indices& outputs, Op first_kind,
                                   bool guarded = true);

}  // namespace expectonce
