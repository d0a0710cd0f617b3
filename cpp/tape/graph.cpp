#include "graph.hpp"

namespace expectonce {

Graph::Graph(std::vector<Node> nodes) : nodes_(std::move(nodes)) {
  for (int i = 0; i < size(); ++i) {
    const Node& node = nodes_[i];
    require(node.op >= Op::constant && node.op <= Op::log1p_ratio, "unknown operation in a graph");
    require(node.a >= 0 && node.b >= 0, "negative index in a graph");
    for (int position = 0; position < arity(node.op); ++position) {
      require(node.argument(position) < i, "a node of a graph uses a later one");
    }
  }
}

std::size_t Graph::Hash::operator()(const Node& node) const {
  std::size_t hash = std::hash<double>{}(node.value);
  for (int part : {static_cast<int>(node.op), node.a, node.b}) hash = hash * 1000003 + part;
  return hash;
}

int Graph::insert(const Node& node) {
  const auto [entry, added] = index_.try_emplace(node, size());
  if (added) nodes_.push_back(node);
  return entry->second;
}

bool Graph::equals(int node, double value) const {
  return nodes_[node].op == Op::constant && nodes_[node].value == value;
}

int Graph::apply(Op op, int a, int b) {
  if (arity(op) == 1) b = 0;
  require(arity(op) > 0 && a >= 0 && a < size() && b >= 0 && b < size(), "no such node");
  const Node first = nodes_[a];
  if ((op == Op::add || op == Op::multiply) && a > b) return apply(op, b, a);
  if (op == Op::multiply && equals(a, 1)) return b;
  if ((op == Op::multiply || op == Op::divide || op == Op::power) && equals(b, 1)) return a;
  if (op == Op::negative && first.op == Op::negative) return first.a;
  // Positive variables enter as exponentials, so their logs and powers need no logarithm.
  if (op == Op::log && first.op == Op::exp) return first.a;
  if (op == Op::abs && first.op == Op::exp) return a;
  if (op == Op::power && equals(b, 2)) return apply(Op::multiply, a, a);
  if (op == Op::power && equals(b, -1)) return apply(Op::divide, constant(1), a);
  if (op == Op::power && first.op == Op::exp) {
    return apply(Op::exp, apply(Op::multiply, first.a, b));
  }
  return insert({op, a, b});
}

Indices Graph::append(const Graph& other, const std::function<int(int, const Node&)>& replace) {
  Indices numbers(other.size());
  for (int i = 0; i < other.size(); ++i) {
    Node node = other[i];
    if (arity(node.op) > 0) node.a = numbers[node.a];
    if (arity(node.op) > 1) node.b = numbers[node.b];
    numbers[i] = replace(i, node);
    if (numbers[i] < 0) numbers[i] = arity(node.op) ? apply(node.op, node.a, node.b) : insert(node);
  }
  return numbers;
}

}  // namespace expectonce
