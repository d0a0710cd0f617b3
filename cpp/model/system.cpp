#include "system.hpp"

#include <map>
#include <mutex>
#include <utility>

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

// Which nodes depend on an input of kind `first_kind` to `given`.
std::vector<bool> varying_nodes(const Graph& graph, Op first_kind) {
  std::vector<bool> varies(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const Op op = graph[i].op;
    varies[i] = op >= first_kind && op <= Op::given;
    for (int n = 0; n < arity(op); ++n) varies[i] = varies[i] || varies[graph[i].argument(n)];
  }
  return varies;
}

std::vector<bool> used_nodes(const Graph& graph, const Indices& outputs) {
  std::vector<bool> used(graph.size());
  for (int node : outputs) used[node] = true;
  for (int i = graph.size() - 1; i >= 0; --i) {
    for (int n = 0; used[i] && n < arity(graph[i].op); ++n) used[graph[i].argument(n)] = true;
  }
  return used;
}

std::vector<bool> kinked_nodes(const Graph& graph) {
  const auto varies = varying_nodes(graph, Op::state);
  std::vector<bool> kinked(graph.size());
  for (int i = 0; i < graph.size(); ++i) {
    const Op op = graph[i].op;
    kinked[i] =
        varies[i] && (op == Op::maximum || op == Op::minimum || op == Op::abs || op == Op::less);
    for (int n = 0; n < arity(op); ++n) kinked[i] = kinked[i] || kinked[graph[i].argument(n)];
  }
  return kinked;
}

System::Differentiated differentiated(Graph& graph, Indices outputs, const Indices& functions,
                                      Op first_kind) {
  auto partials = differentiate(graph, functions, first_kind);
  for (const Partial& partial : partials) outputs.push_back(partial.node);
  return {Tape(graph, outputs), std::move(partials)};
}

// Adds to `bases` and `exponents` the powers under `outputs` that are not there yet.
void find_powers(Graph& graph, const Indices& outputs, Indices& bases, Indices& exponents) {
  const auto used = used_nodes(graph, outputs);
  const auto chosen = varying_nodes(graph, Op::choice), varies = varying_nodes(graph, Op::state);
  for (int i = 0; i < length(used); ++i) {
    const Node node = graph[i];
    if (!used[i] || !chosen[i]) continue;
    const bool root = node.op == Op::log || node.op == Op::sqrt;
    const bool reciprocal = node.op == Op::divide && !varies[node.a];
    if (!root && !reciprocal && (node.op != Op::power || varies[node.b])) continue;
    const int base = reciprocal ? node.b : node.a;
    const int exponent = root ? graph.constant(0.5) : reciprocal ? graph.constant(-1) : node.b;
    bool is_new = graph[base].op != Op::exp;
    for (Index j = 0; j < length(bases); ++j)
      is_new &= bases[j] != base || exponents[j] != exponent;
    if (!is_new) continue;
    bases.push_back(base);
    exponents.push_back(exponent);
  }
}

// `numbers` holds the position of each expectation node and of each steady node among its kind.
System::Ahead compile_ahead(const Program& program, const Indices& integrands,
                            const Indices& numbers) {
  const Graph& source = program.graph;
  const auto states = static_cast<int>(program.states);
  const auto choices = static_cast<int>(program.in_logs.size());
  System::Ahead ahead;
  Indices laws;
  for (const auto [state, node] : program.laws) {
    require(state >= 0 && state < program.endogenous && node >= 0 && node < source.size(),
            "a law of motion does not match the states");
    ahead.states.push_back(state);
    laws.push_back(node);
  }

  std::map<int, int> outcome_of;  // by the argument of a `next` node
  std::vector<bool> used(source.size()), read(choices);
  for (const bool in_laws : {true, false}) {
    for (int node : in_laws ? laws : integrands) used[node] = true;
    for (int i = source.size() - 1; i >= 0; --i) {
      const Node& node = source[i];
      if (!used[i] || node.op == Op::steady) continue;
      require(node.op != Op::expectation, "a law or an integrand holds today's expectation");
      if (node.op == Op::choice) read[node.a] = true;
      for (int n = 0; node.op != Op::next && n < arity(node.op); ++n) used[node.argument(n)] = true;
      if (node.op != Op::next) continue;
      const Node& later = source[node.a];
      if (later.op == Op::state) {
        ahead.implicit |= in_laws && std::count(ahead.states.begin(), ahead.states.end(), later.a);
        continue;
      }
      require(later.op == Op::choice || later.op == Op::expectation, "this node has no next value");
      if (outcome_of.try_emplace(node.a, length(ahead.outcomes)).second) {
        ahead.outcomes.push_back(later.op == Op::choice ? later.a : choices + numbers[node.a]);
      }
    }
    if (in_laws) ahead.outcomes_in_laws = length(ahead.outcomes);
    for (int j = 0; j < choices; ++j) {
      if (read[j]) (in_laws ? ahead.inputs_of_laws : ahead.inputs).push_back(j);
    }
  }
  ahead.implicit |= ahead.outcomes_in_laws > 0;

  Graph graph;
  const Indices in_graph = graph.append(source, [&](int index, const Node& node) {
    if (!used[index]) return graph.constant(0);
    if (node.op == Op::choice) return graph.input(Op::state, states + 1 + node.a);
    if (node.op == Op::steady)
      return graph.input(Op::parameter, program.parameters + numbers[index]);
    if (node.op == Op::power && graph[node.a].op != Op::exp) {
      // A whole exponent would give a negative wealth a finite marginal utility.
      const int zero = graph.constant(0), power = graph.apply(Op::power, node.a, node.b);
      const int beyond = graph.apply(Op::less, graph.apply(Op::maximum, node.a, node.b), zero);
      return graph.apply(Op::add, power, graph.apply(Op::mask, beyond, graph.constant(kNaN)));
    }
    if (node.op != Op::next) return -1;
    const int later = source[index].a;
    return source[later].op == Op::state ? graph.input(Op::choice, source[later].a)
                                         : graph.input(Op::given, outcome_of[later]);
  });
  ahead.laws = Tape(graph, renumbered(laws, in_graph));
  ahead.integrands = Tape(graph, renumbered(integrands, in_graph));
  return ahead;
}

}  // namespace

struct System::Source {
  Graph graph;
  Indices functions, rows, scales, bases;
  std::mutex growing;  // the graph
  std::once_flag has_rescue, has_quadratic;
  Rescue rescue;
  Quadratic quadratic;
};

System::System(const Program& program)
    : endogenous(program.endogenous),
      states(program.states),
      choices(length(program.in_logs)),
      parameters(program.parameters),
      in_logs(program.in_logs),
      limits(program.limits),
      source_(std::make_shared<Source>()) {
  require(length(program.residuals) == choices && length(program.scales) == choices,
          "there must be one equation for each choice");
  require(
      choices > 0 && endogenous >= 0 && endogenous <= std::min(states, choices) && parameters >= 0,
      "the sizes of a model do not agree");
  const Graph& source = program.graph;
  Indices integrand_nodes, anchors, numbers(source.size());
  Graph& dynamic = source_->graph;
  const Indices in_dynamic = dynamic.append(source, [&](int index, const Node& node) {
    require(node.op != Op::given && (node.op != Op::parameter || node.a < parameters) &&
                (node.op != Op::state || node.a < states) &&
                (node.op != Op::choice || node.a < choices),
            "a graph reads an input that the model does not have");
    if (node.op == Op::expectation) {
      integrand_nodes.push_back(source[index].a);
      numbers[index] = static_cast<int>(expectations++);
      return dynamic.input(Op::given, numbers[index]);
    }
    if (node.op != Op::steady) return -1;
    numbers[index] = static_cast<int>(anchors.size());
    anchors.push_back(source[index].a);
    return dynamic.input(Op::parameter, parameters + numbers[index]);
  });
  const Indices f = renumbered(program.residuals, in_dynamic);
  Indices q = renumbered(integrand_nodes, in_dynamic), moves;
  if (!program.laws.empty()) {
    ahead = compile_ahead(program, integrand_nodes, numbers);
    for (const auto& law : program.laws) moves.push_back(in_dynamic[law.node]);
    moves = joined(moves, std::exchange(q, {}));
  }
  const auto kinks = kinked_nodes(dynamic);
  for (int node : f) kinked.push_back(kinks[node]);
  for (int node : joined(joined(f, q), moves)) has_kinks |= kinks[node];

  Indices &bases = source_->bases, exponents;
  find_powers(dynamic, has_laws() ? f : q, bases, exponents);
  integrand_powers = length(bases);
  const Indices scaled = joined(f, renumbered(program.scales, in_dynamic));
  newton = differentiated(dynamic, joined(scaled, bases), f, Op::choice);
  find_powers(dynamic, f, bases, exponents);
  powers = Tape(dynamic, joined(bases, exponents));
  residuals = Tape(dynamic, scaled);
  integrands = Tape(dynamic, q);
  quantities = Tape(dynamic, renumbered(program.quantities, in_dynamic));
  source_->functions = joined(f, q);
  linear = differentiated(dynamic, {}, source_->functions, Op::state);

  for (const Partial& partial : linear.partials) {
    has_nested_expectations |= partial.output >= choices && partial.kind == Op::given;
  }
  const auto varies = varying_nodes(dynamic, Op::state);
  constant_slopes.assign(choices, true);
  for (const Partial& partial : newton.partials) {
    if (varies[partial.node]) constant_slopes[partial.output] = false;
  }

  Indices limit_nodes;
  for (const auto& limit : limits) {
    require(limit.choice >= 0 && limit.choice < choices && limit.equation < choices,
            "a limit does not match the choices");
    limit_nodes.push_back(limit.node);
  }
  if (!limits.empty()) limit_values = Tape(dynamic, renumbered(limit_nodes, in_dynamic));

  auto branch = program.branches.begin();
  Indices rows, row_scales, &first_rows = source_->rescue.first_rows;
  for (int i = 0; i < choices; ++i) {
    first_rows.push_back(static_cast<int>(rows.size()));
    for (; branch != program.branches.end() && branch->equation == i; ++branch) {
      rows.push_back(branch->node);
      row_scales.push_back(branch->scale);
    }
    if (length(rows) > first_rows.back()) continue;
    rows.push_back(program.residuals[i]);
    row_scales.push_back(program.scales[i]);
  }
  first_rows.push_back(static_cast<int>(rows.size()));
  source_->rows = renumbered(rows, in_dynamic);
  source_->scales = renumbered(row_scales, in_dynamic);

  Graph still;
  const Indices in_still = still.append(source, [&](int, const Node& node) {
    if (node.op == Op::state && node.a < endogenous) return still.input(Op::choice, node.a);
    return node.op >= Op::expectation && node.op <= Op::next ? node.a : -1;
  });
  const Indices outputs = renumbered(joined(program.residuals, program.scales), in_still);
  constants = Tape(still, renumbered(joined(integrand_nodes, anchors), in_still));
  stationary = differentiated(still, outputs, outputs, Op::choice);
}

const System::Rescue& System::rescue() const {
  Source& s = *source_;
  std::call_once(s.has_rescue, [&] {
    const std::lock_guard lock(s.growing);
    s.rescue.rows =
        differentiated(s.graph, joined(joined(s.rows, s.scales), s.bases), s.rows, Op::choice);
    s.rescue.bases = differentiated(s.graph, s.bases, s.bases, Op::choice);
  });
  return s.rescue;
}

const System::Quadratic& System::quadratic() const {
  Source& s = *source_;
  std::call_once(s.has_quadratic, [&] {
    const std::lock_guard lock(s.growing);
    s.quadratic.slopes = differentiate(s.graph, s.functions, Op::state, false);
    Indices nodes;
    for (const Partial& partial : s.quadratic.slopes) nodes.push_back(partial.node);
    s.quadratic.curvature = differentiated(s.graph, {}, nodes, Op::state);
  });
  return s.quadratic;
}

}  // namespace expectonce
