#include "tape.hpp"

#include <cmath>

namespace expectonce {
namespace {

template <class Function>
void by_packs(int width, double* out, const double* a, const double* b, Function function) {
  for (int i = 0; i < width; i += kPack) pack(out + i) = function(pack(a + i), pack(b + i));
}

template <class Function>
void by_lanes(int width, double* out, const double* a, const double* b, Function function) {
  for (int i = 0; i < width; i += kPack) {
    Pack result;
    for (int j = 0; j < kPack; ++j) result[j] = function(a[i + j], b[i + j]);
    pack(out + i) = result;
  }
}

// exp(b log a) is several times as fast as pow, but holds only for positive a.
Pack power_pack(const Pack& a, const Pack& b) {
  Pack result = (b * a.log()).exp();
  if (!std::isfinite(result.sum()) || !(a.minCoeff() > 0)) {
    for (int j = 0; j < kPack; ++j) result[j] = std::pow(a[j], b[j]);
  }
  return result;
}

// Both ratios follow Kahan: the rounding of u cancels between u - 1 and log u.
Pack expm1_ratio_pack(const Pack& a, const Pack& b) {
  const Pack u = (a * b).exp(), log_u = u.log();
  Pack result;
  for (int j = 0; j < kPack; ++j) {
    const double far = (u[j] - 1) / b[j], near = a[j] * (u[j] - 1) / log_u[j];
    result[j] = u[j] == 1 ? a[j] : std::abs(log_u[j]) > 1 ? far : near;
  }
  return result;
}

Pack log1p_ratio_pack(const Pack& a, const Pack& b) {
  const Pack u = 1 + a * b, log_u = u.log();
  Pack result;
  for (int j = 0; j < kPack; ++j) {
    const double near = a[j] * log_u[j] / (u[j] - 1);
    result[j] = u[j] == 1 ? a[j] : near;
  }
  return result;
}

}  // namespace

Tape::Tape(const Graph& graph, const Indices& outputs) {
  const int size = graph.size();
  constexpr int kKept = std::numeric_limits<int>::max();
  Indices stage(size), last_use(size, -1), location(size);
  for (int i = 0; i < size; ++i) {
    const Node& node = graph[i];
    stage[i] = node.op <= Op::parameter ? 0 : node.op == Op::state ? 1 : arity(node.op) ? 0 : 2;
    for (int position = 0; position < arity(node.op); ++position) {
      stage[i] = std::max(stage[i], stage[node.argument(position)]);
    }
  }
  for (int output : outputs) last_use.at(output) = kKept;
  for (int i = size - 1; i >= 0; --i) {
    for (int position = 0; last_use[i] >= 0 && position < arity(graph[i].op); ++position) {
      const int argument = graph[i].argument(position);
      // A later stage runs many times, so what it takes from an earlier one must stay.
      last_use[argument] = std::max(last_use[argument], stage[argument] < stage[i] ? kKept : i);
    }
  }

  Indices unused;  // reusing registers keeps them in the cache
  for (int current = 0; current < 3; ++current) {
    for (int i = 0; i < size; ++i) {
      if (last_use[i] < 0 || stage[i] != current) continue;
      const Node& node = graph[i];
      require(node.op != Op::expectation && node.op != Op::steady, "a tape cannot take this node");
      Instruction instruction{node.op, 0, node.a, 0, node.value};
      if (arity(node.op) > 0) instruction.a = instruction.b = location[node.a];
      if (arity(node.op) > 1) instruction.b = location[node.b];
      if (arity(node.op) > 0 && last_use[node.a] == i) unused.push_back(location[node.a]);
      if (arity(node.op) > 1 && node.b != node.a && last_use[node.b] == i) {
        unused.push_back(location[node.b]);
      }
      if (unused.empty()) unused.push_back(registers_++);
      instruction.target = location[i] = unused.back();
      unused.pop_back();
      stages_[current].push_back(instruction);
    }
  }
  for (int output : outputs) results_.push_back(location[output]);
}

Machine::Machine(const Tape& tape, const Vector& parameters)
    : tape_(&tape), registers_(Lanes::Zero(kLanes, tape.registers_)) {
  execute(0, nullptr, &parameters);
}

void Machine::read(Lanes& to) const {
  for (Index i = 0; i < to.cols(); ++i) to.col(i) = output(i);
}

Vector Machine::first_lane() const {
  Vector values(tape_->outputs());
  for (Index i = 0; i < values.size(); ++i) values[i] = output(i)[0];
  return values;
}

void Machine::execute(int stage, const Block* block, const Vector* parameters) {
  const int width = block ? padded(block->count) : kLanes;
  double* const base = registers_.data();
  for (const auto& instruction : tape_->stages_[stage]) {
    double* const out = base + instruction.target * Index{kLanes};
    const auto copy = [&](const Lanes& from) {
      require(instruction.a < from.cols(), "a tape reads an input that is not there");
      const double* source = from.col(instruction.a).data();
      by_packs(width, out, source, source, [](auto a, auto) { return a; });
    };
    const auto packs = [&](auto function) {
      by_packs(width, out, base + instruction.a * Index{kLanes},
               base + instruction.b * Index{kLanes}, function);
    };
    const auto lanes = [&](auto function) {
      by_lanes(width, out, base + instruction.a * Index{kLanes},
               base + instruction.b * Index{kLanes}, function);
    };
    // clang-format off
    switch (instruction.op) {
      case Op::constant: std::fill_n(out, width, instruction.value); break;
      case Op::parameter: std::fill_n(out, width, (*parameters)[instruction.a]); break;
      case Op::state: copy(block->state); break;
      case Op::choice: copy(block->choice); break;
      case Op::given: copy(block->expectation); break;
      case Op::add: packs([](auto a, auto b) -> Pack { return a + b; }); break;
      case Op::subtract: packs([](auto a, auto b) -> Pack { return a - b; }); break;
      case Op::multiply: packs([](auto a, auto b) -> Pack { return a * b; }); break;
      case Op::divide: packs([](auto a, auto b) -> Pack { return a / b; }); break;
      case Op::negative: packs([](auto a, auto) -> Pack { return -a; }); break;
      case Op::exp: packs([](auto a, auto) -> Pack { return a.exp(); }); break;
      case Op::log: packs([](auto a, auto) -> Pack { return a.log(); }); break;
      case Op::sqrt: packs([](auto a, auto) -> Pack { return a.sqrt(); }); break;
      case Op::abs: packs([](auto a, auto) -> Pack { return a.abs(); }); break;
      case Op::power: packs(power_pack); break;
      case Op::expm1_ratio: packs(expm1_ratio_pack); break;
      case Op::log1p_ratio: packs(log1p_ratio_pack); break;
      // A NaN on either side must come through.
      case Op::maximum: lanes([](double a, double b) { return (a < b) | (b != b) ? b : a; }); break;
      case Op::minimum: lanes([](double a, double b) { return (b < a) | (b != b) ? b : a; }); break;
      case Op::less: lanes([](double a, double b) { return a < b ? 1.0 : 0.0; }); break;
      case Op::mask: lanes([](double a, double b) { return a != 0 ? b : 0.0; }); break;
      case Op::sin: lanes([](double a, double) { return std::sin(a); }); break;
      case Op::cos: lanes([](double a, double) { return std::cos(a); }); break;
      case Op::arctan: lanes([](double a, double) { return std::atan(a); }); break;
      case Op::tanh: lanes([](double a, double) { return std::tanh(a); }); break;
      case Op::erfc: lanes([](double a, double) { return std::erfc(a); }); break;
      case Op::expectation: case Op::steady: break;  // refused when the tape was made
    }
    // clang-format on
  }
}

}  // namespace expectonce
