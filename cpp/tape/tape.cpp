#include "tape.hpp"

#include <cmath>

#include "../support/elementary.hpp"
#include "../support/parallel.hpp"

namespace expectonce {
namespace {

// `out` may be `a` or `b`.
template <class Width, class Function>
void each_lane(Width width, double* out, const double* a, const double* b, Function function) {
  for (int first = 0; first < width; first += kPack) {
#pragma omp simd
    for (int i = 0; i < kPack; ++i) out[first + i] = function(a[first + i], b[first + i]);
  }
}

// exp(b log a) is many times as fast as pow, but holds only for positive a.
void raise_lanes(int width, double* out, const double* a, const double* b) {
  Lane result = Lane::Zero();
  log_each(a, result.data(), width);
  each_lane(width, result.data(), result.data(), b, std::multiplies<>());
  const bool regular = std::isfinite(result.sum());
  exp_each(result.data(), result.data(), width);
  for (int i = 0; !regular && i < width; ++i) {
    if (!(a[i] > 0 && a[i] < kInfinity)) result[i] = std::pow(a[i], b[i]);
  }
  std::copy_n(result.data(), width, out);
}

// Both ratios follow Kahan: the rounding of u cancels between u - 1 and log u.
void expm1_ratio_lanes(int width, double* out, const double* a, const double* b) {
  double u[kLanes]{}, log_u[kLanes];
  each_lane(width, u, a, b, std::multiplies<>());
  exp_each(u, u, width);
  log_each(u, log_u, width);
#pragma omp simd
  for (int i = 0; i < width; ++i) {
    const double far = (u[i] - 1) / b[i], near = a[i] * (u[i] - 1) / log_u[i];
    const double general = std::abs(log_u[i]) > 1 ? far : near;
    out[i] = u[i] == 1 ? a[i] : general;
  }
}

void log1p_ratio_lanes(int width, double* out, const double* a, const double* b) {
  double u[kLanes]{}, log_u[kLanes];
  each_lane(width, u, a, b, [](double x, double rate) { return 1 + x * rate; });
  log_each(u, log_u, width);
#pragma omp simd
  for (int i = 0; i < width; ++i) {
    const double general = a[i] * log_u[i] / (u[i] - 1);
    out[i] = u[i] == 1 ? a[i] : general;
  }
}

}  // namespace

Tape::Tape(const Graph& graph, const Indices& outputs) {
  const int size = graph.size();
  constexpr int kKept = std::numeric_limits<int>::max();
  Indices stage(size), last_use(size, -1), location(size), done_after(size);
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
      require(node.op < Op::expectation || node.op > Op::next, "a tape cannot take this node");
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
      if (current == 2) done_after[i] = static_cast<int>(stages_[2].size());
    }
  }
  for (int output : outputs) {
    results_.push_back(location[output]);
    needed_.push_back(std::max(done_after[output], needed_.empty() ? 0 : needed_.back()));
  }
}

Interpreter::Interpreter(const Tape& tape, const Vector& parameters)
    : tape_(&tape), registers_(Lanes::Zero(kLanes, tape.registers_)) {
  execute(0, nullptr, &parameters);
}

void Interpreter::read(Lanes& to) const {
  for (Index i = 0; i < to.cols(); ++i) to.col(i) = output(i);
}

Vector Interpreter::first_lane() const {
  Vector values(tape_->outputs());
  for (Index i = 0; i < values.size(); ++i) values[i] = output(i)[0];
  return values;
}

void Interpreter::rerun(const Block& block, Index outputs) {
  execute(2, &block, nullptr, nullptr, tape_->needed_[outputs - 1]);
}

void Interpreter::execute(int stage, const Block* block, const Vector* parameters,
                          const Lanes* by_lane, Index instructions) {
  const int width = block ? padded(block->count) : kLanes;
  std::span chosen(tape_->stages_[stage]);
  if (instructions >= 0) chosen = chosen.first(instructions);
  if (block) count_work(kFlopsPerInstruction * width * static_cast<double>(chosen.size()));
  // A full block's loops are unrolled.
  width == kLanes
      ? interpret(chosen, std::integral_constant<int, kLanes>(), block, parameters, by_lane)
      : interpret(chosen, width, block, parameters, by_lane);
}

template <class Width>
void Interpreter::interpret(std::span<const Tape::Instruction> instructions, Width width,
                            const Block* block, const Vector* parameters, const Lanes* by_lane) {
  double* const base = registers_.data();
  for (const auto& instruction : instructions) {
    double* const out = base + instruction.target * Index{kLanes};
    // A leaf's `a` is no register.
    const bool leaf = arity(instruction.op) == 0;
    const double* const x = leaf ? base : base + instruction.a * Index{kLanes};
    const double* const y = base + instruction.b * Index{kLanes};
    const auto lanes = [&](auto function) { each_lane(width, out, x, y, function); };
    const auto copy = [&](const Lanes& from) {
      require(instruction.a < from.cols(), "a tape reads an input that is not there");
      each_lane(width, out, from.col(instruction.a).data(), y, [](double a, double) { return a; });
    };
    // clang-format off
    switch (instruction.op) {
      case Op::constant: std::fill_n(out, +width, instruction.value); break;
      case Op::parameter:
        by_lane ? copy(*by_lane) : void(std::fill_n(out, +width, (*parameters)[instruction.a]));
        break;
      case Op::state: copy(block->state); break;
      case Op::choice: copy(block->choice); break;
      case Op::given: copy(block->expectation); break;
      case Op::add: lanes(std::plus<>()); break;
      case Op::subtract: lanes(std::minus<>()); break;
      case Op::multiply: lanes(std::multiplies<>()); break;
      case Op::divide: lanes(std::divides<>()); break;
      case Op::negative: lanes([](double a, double) { return -a; }); break;
      case Op::exp: exp_each(x, out, width); break;
      case Op::log: log_each(x, out, width); break;
      case Op::sqrt: lanes([](double a, double) { return std::sqrt(a); }); break;
      case Op::abs: lanes([](double a, double) { return std::abs(a); }); break;
      case Op::power: raise_lanes(width, out, x, y); break;
      case Op::expm1_ratio: expm1_ratio_lanes(width, out, x, y); break;
      case Op::log1p_ratio: log1p_ratio_lanes(width, out, x, y); break;
      // A NaN on either side must come through.
      case Op::maximum: lanes([](double a, double b) { return ((a < b) | (b != b)) ? b : a; }); break;
      case Op::minimum: lanes([](double a, double b) { return ((b < a) | (b != b)) ? b : a; }); break;
      case Op::less: lanes([](double a, double b) { return a < b ? 1.0 : 0.0; }); break;
      case Op::mask: lanes([](double a, double b) { return a != 0 ? b : 0.0; }); break;
      case Op::sin: lanes([](double a, double) { return std::sin(a); }); break;
      case Op::cos: lanes([](double a, double) { return std::cos(a); }); break;
      case Op::arctan: lanes([](double a, double) { return std::atan(a); }); break;
      case Op::tanh: lanes([](double a, double) { return std::tanh(a); }); break;
      case Op::erfc: lanes([](double a, double) { return std::erfc(a); }); break;
      case Op::expectation: case Op::steady: case Op::next: break;  // refused at the making
    }
    // clang-format on
  }
}

}  // namespace expectonce
