#include <cmath>
#include <map>
#include <numbers>

#include "value.hpp"

namespace expectonce {
namespace {

// `adjoint` times the derivative of `y` by its argument at `position`.
Value pull_back(Value y, int position, Value adjoint, bool guarded) {
  const Node node = (*y.graph)[y.node];
  const Value a{y.graph, node.a}, b{y.graph, node.b};
  const bool first = position == 0;
  // Masks keep a NaN in the branch not taken out of the derivative of the branch taken.
  const auto branch = [&](Value second) { return mask(first ? 1.0 - second : second, adjoint); };
  const auto guard = [&](Value part) { return guarded ? mask(adjoint, part) : part; };
  switch (node.op) {
    case Op::add:
      return adjoint;
    case Op::subtract:
      return first ? adjoint : -adjoint;
    case Op::negative:
      return -adjoint;
    case Op::multiply:
      return adjoint * (first ? b : a);
    case Op::divide:
      return first ? adjoint / b : -(adjoint * (y / b));
    case Op::power:
      return guard(adjoint * (first ? mask(b, b * pow(a, b - 1.0)) : y * log(a)));
    case Op::maximum:
      return branch(less(a, b));
    case Op::minimum:
      return branch(less(b, a));
    case Op::mask:
      return mask(a, adjoint);
    case Op::expm1_ratio:
      return adjoint * exp(a * b);
    case Op::log1p_ratio:
      return adjoint / (1.0 + a * b);
    case Op::exp:
      return adjoint * y;
    case Op::log:
      return adjoint / a;
    case Op::sqrt:
      return guard(adjoint / (y + y));
    case Op::abs:
      return adjoint * (1.0 - 2.0 * less(a, 0.0));
    case Op::sin:
      return adjoint * a.apply(Op::cos);
    case Op::cos:
      return -(adjoint * a.apply(Op::sin));
    case Op::arctan:
      return adjoint / (1.0 + a * a);
    case Op::tanh:
      return adjoint * (1.0 - y * y);
    case Op::erfc:
      return adjoint * (-2 * std::numbers::inv_sqrtpi * exp(-(a * a)));
    default:
      throw std::invalid_argument("an operation has no derivative");
  }
}

// Comparisons are flat, and the rate of the two ratio functions is always a parameter.
bool passes_derivative(Op op, int position) {
  if (op == Op::mask) return position == 1;
  if (op == Op::expm1_ratio || op == Op::log1p_ratio) return position == 0;
  return op != Op::less;
}

}  // namespace

std::vector<Partial> differentiate(Graph& graph, const Indices& outputs, Op first_kind,
                                   bool guarded) {
  std::vector<bool> varies(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const Node& node = graph[i];
    varies[i] = node.op >= first_kind && node.op <= Op::given;
    for (int position = 0; position < arity(node.op); ++position) {
      if (passes_derivative(node.op, position) && varies[node.argument(position)]) varies[i] = true;
    }
  }

  std::vector<Partial> partials;
  for (int output = 0; output < length(outputs); ++output) {
    std::map<int, Value, std::greater<>> adjoints;
    if (varies[outputs[output]])
      adjoints.emplace(outputs[output], Value{&graph, graph.constant(1)});
    while (!adjoints.empty()) {
      const auto [index, adjoint] = *adjoints.begin();
      adjoints.erase(adjoints.begin());
      const Node node = graph[index];
      if (arity(node.op) == 0) partials.push_back({output, node.op, node.a, adjoint.node});
      for (int position = 0; position < arity(node.op); ++position) {
        const int argument = node.argument(position);
        if (!varies[argument] || !passes_derivative(node.op, position)) continue;
        const Value part = pull_back({&graph, index}, position, adjoint, guarded);
        const auto [entry, added] = adjoints.try_emplace(argument, part);
        if (!added) entry->second = entry->second + part;
      }
    }
  }
  return partials;
}

}  // namespace expectonce
