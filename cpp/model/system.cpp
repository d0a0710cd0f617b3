#include "system.hpp"

namespace expectonce {
namespace {

Indices joined(Indices first, const Indices& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Indices renumbered(Indices nodes, const Indices& numbers) {
  for (int& node : nodes) {
    require(node >= 0 && node < length(numbers), "an output is not in the graph");
    node = numbers[node];
  }
  return nodes;
}

// Which nodes depend on more than the parameters.
std::vector<bool> varying_nodes(const Graph& graph) {
  std::vector<bool> varies(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const Op op = graph[i].op;
    varies[i] = op == Op::state || op == Op::choice || op == Op::given;
    for (int n = 0; n < arity(op); ++n) varies[i] = varies[i] || varies[graph[i].argument(n)];
  }
  return varies;
}

System::Differentiated differentiated(Graph& graph, Indices outputs, const Indices& functions,
                                      Op first_kind) {
  auto partials = differentiate(graph, functions, first_kind);
  for (const Partial& partial : partials) outputs.push_back(partial.node);
  return {Tape(graph, outputs), std::move(partials)};
}

}  // namespace

System::System(const Program& program)
    : endogenous(program.endogenous),
      states(program.states),
      choices(length(program.in_logs)),
      parameters(program.parameters),
      in_logs(program.in_logs) {
  require(length(program.residuals) == choices && length(program.scales) == choices,
          "there must be one equation for each choice");
  require(
      choices > 0 && endogenous >= 0 && endogenous <= std::min(states, choices) && parameters >= 0,
      "the sizes of a model do not agree");
  const Graph& source = program.graph;
  Indices integrand_nodes, anchors;
  Graph dynamic;
  const Indices in_dynamic = dynamic.append(source, [&](int index, const Node& node) {
    require(node.op != Op::given && (node.op != Op::parameter || node.a < parameters) &&
                (node.op != Op::state || node.a < states) &&
                (node.op != Op::choice || node.a < choices),
            "a graph reads an input that the model does not have");
    if (node.op == Op::expectation) {
      integrand_nodes.push_back(source[index].a);
      return dynamic.input(Op::given, expectations++);
    }
    if (node.op != Op::steady) return -1;
    anchors.push_back(source[index].a);
    return dynamic.input(Op::parameter, parameters + length(anchors) - 1);
  });
  const Indices f = renumbered(program.residuals, in_dynamic);
  const Indices q = renumbered(integrand_nodes, in_dynamic);
  const Indices scaled = joined(f, renumbered(program.scales, in_dynamic));
  residuals = Tape(dynamic, scaled);
  integrands = Tape(dynamic, q);
  quantities = Tape(dynamic, renumbered(program.quantities, in_dynamic));
  newton = differentiated(dynamic, scaled, f, Op::choice);
  linear = differentiated(dynamic, {}, joined(f, q), Op::state);

  for (const Partial& partial : linear.partials) {
    has_nested_expectations |= partial.output >= choices && partial.kind == Op::given;
  }

  std::vector<bool> used(dynamic.size());
  const auto varies = varying_nodes(dynamic);
  for (int node : joined(f, q)) used[node] = true;
  for (int i = dynamic.size() - 1; i >= 0; --i) {
    for (int n = 0; used[i] && n < arity(dynamic[i].op); ++n) used[dynamic[i].argument(n)] = true;
  }
  for (int i = 0; i < dynamic.size(); ++i) {
    const Op op = dynamic[i].op;
    has_kinks |= used[i] && varies[i] &&
                 (op == Op::maximum || op == Op::minimum || op == Op::abs || op == Op::less);
  }

  constant_slopes.assign(choices, true);
  for (const Partial& partial : newton.partials) {
    if (varies[partial.node]) constant_slopes[partial.output] = false;
  }

  Graph still;
  const Indices in_still = still.append(source, [&](int, const Node& node) {
    if (node.op == Op::state && node.a < endogenous) return still.input(Op::choice, node.a);
    return node.op == Op::expectation || node.op == Op::steady ? node.a : -1;
  });
  const Indices outputs = renumbered(joined(program.residuals, program.scales), in_still);
  constants = Tape(still, renumbered(joined(integrand_nodes, anchors), in_still));
  stationary = differentiated(still, outputs, outputs, Op::choice);
}

}  // namespace expectonce
