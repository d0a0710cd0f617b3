#include "tangent.hpp"

#include <cmath>

namespace expectonce {
namespace {

constexpr double kStep = 1e-7;  // of differences, relative to the size of what moves
// A response beyond this, in a function's own units, comes from a point where today's equations
// are singular. It says nothing of any finite step.
constexpr double kWildResponse = 1e4;
constexpr double kNegligibleResponse = 1e-11;

}  // namespace

struct Tangent::Builder {
  const Problem& problem;
  const Table& table;
  const Sweep& sweep;
  const Matrix& image;
  const Vector& units;
  const LawForecast* by_laws;
  NewtonSolver newton;
  Outputs outputs;
  Block block, moved = block;
  std::optional<Laws> laws = {};
  Lanes response = {}, effect = {}, base = {}, next = {};
  Basis::Scratch scratch = {};

  // `response`: of each row's functions, as the table holds them, to each expectation.
  void respond() {
    const Index n = block.choice.cols(), m = block.expectation.cols(), f = table.functions;
    const Lanes& moves = newton.respond(block);
    base = outputs(block);
    response.resize(kLanes, f * m);
    moved = block;
    for (Index j = 0; j < m; ++j) {
      const auto own = moves.middleCols(j * (n + m), n + m);
      const Lane size = block.expectation.col(j).array().abs().max(1e-3 * usual(j));
      const Lane reach = (own.leftCols(n).array().abs() / block.choice.array().abs().max(1.0))
                             .rowwise()
                             .maxCoeff();
      const Lane step = kStep * size / (size * reach).max(1.0);
      moved.choice = block.choice.array() + own.leftCols(n).array().colwise() * step;
      moved.expectation = block.expectation.array() + own.rightCols(m).array().colwise() * step;
      response.middleCols(j * f, f) = (outputs(moved) - base).array().colwise() / step;
    }
    for (int lane = 0; lane < block.count; ++lane) {
      const auto [point, regime] = sweep.place(block.first + lane);
      for (Index i = 0; i < f; ++i) {
        const double sign = table.signs[i];
        const double per_level = sign == 0 ? 1 : sign * std::exp(-image(point, regime * f + i));
        for (Index j = 0; j < m; ++j) response(lane, j * f + i) *= per_level;
      }
    }
  }

  double usual(Index expectation) const {
    const double size = std::abs(problem.model->expectation[expectation]);
    return size > 0 && std::isfinite(size) ? size : 1;
  }

  // `effect` is the response to each function at `states`.
  void add(const Lanes& states, Terms& terms) {
    const Index f = table.functions;
    int count = 0;
    next = states;
    for (int lane = 0; lane < block.count; ++lane) {
      if (sweep.state.shares[block.first + lane] == 0 || !states.row(lane).allFinite()) continue;
      double size = 0;
      for (Index j = 0; j < f * f; ++j)
        size += std::abs(effect(lane, j)) * units[j / f] / units[j % f];
      if (!(size < kWildResponse && size > kNegligibleResponse)) continue;
      next.row(count++) = states.row(lane);
      terms.lanes.push_back(lane);
      terms.regimes.push_back(static_cast<int>(states(lane, states.cols() - 1)));
      for (Index j = 0; j < f * f; ++j) terms.matrices.push_back(effect(lane, j));
    }
    if (count > 0) problem.basis->add_stencils(next, count, terms.stencils, scratch);
  }

  void operator()(Index index, Terms& terms) {
    const Decisions& at = sweep.state.at;
    const Index f = table.functions, m = block.expectation.cols();
    block.first = index * kLanes;
    block.count = rows_in_block(at.states.rows(), index);
    load(at.states, block.first, block.count, block.state);
    load(at.choices, block.first, block.count, block.choice);
    respond();
    if (!by_laws) {
      effect = response;
      for (Index j = 0; j < m; ++j) {
        if (table.signs[j] != 0)
          effect.middleCols(j * f, f).array().colwise() *= block.expectation.col(j).array();
      }
      Lanes states;
      problem.model->expected_state(block, states);
      return add(states, terms);
    }

    if (!laws) laws.emplace(*by_laws);
    laws->begin(block);
    by_laws->for_each_node(block, [&](Lanes& states, const Lane& weight) {
      laws->settle(states);
      laws->look_up();
      base.resize(kLanes, m);
      laws->integrands().read(base);
      effect.setZero(kLanes, f * f);
      for (Index k = 0; k < f; ++k) {
        const double step = kStep * units[k];
        laws->shift(k, step);
        laws->look_up();
        const Interpreter& raised = laws->integrands();
        for (Index j = 0; j < m; ++j) {
          const Lane slope = weight * (raised.output(j) - base.col(j).array()) / step;
          effect.middleCols(k * f, f).array() +=
              response.middleCols(j * f, f).array().colwise() * slope;
        }
      }
      add(states, terms);
    });
  }
};

Tangent::Tangent(const Problem& problem, const Table& table, const Forecast& forecast,
                 const Sweep& sweep, const Matrix& image, const Context& context)
    : table_(table),
      sweep_(sweep),
      context_(context),
      blocks_(block_count(sweep.state.at.states.rows())) {
  const CalibratedModel& model = *problem.model;
  const Matrix no_slope;
  const Vector units = table.units(image);
  PerThread<Builder> builders(context, [&] {
    return Builder{problem,
                   table,
                   sweep,
                   image,
                   units,
                   dynamic_cast<const LawForecast*>(&forecast),
                   NewtonSolver(model, &forecast, no_slope),
                   Outputs(model),
                   model.system->block()};
  });
  const double each =
      4 * forecast.cost() + 20.0 * static_cast<double>(model.system->newton.tape.instructions());
  parallel_for(context, length(blocks_), each * kLanes * static_cast<double>(blocks_.size()),
               [&](Index index, const Thread& thread) { builders[thread](index, blocks_[index]); });
  for (const Terms& terms : blocks_) {
    cost_ += 4.0 * static_cast<double>(length(terms.stencils.terms) * table.functions);
  }
}

Matrix Tangent::operator()(const Matrix& change) const {
  const Index f = table_.functions;
  const Matrix coefficients = table_.change(change);
  const Index size = coefficients.rows();
  Matrix by_row = Matrix::Zero(sweep_.state.at.states.rows(), f);
  parallel_for(context_, length(blocks_), cost_, [&](Index index, const Thread&) {
    const auto& [stencils, lanes, regimes, matrices] = blocks_[index];
    const double* matrix = matrices.data();
    for (int term = 0, first = 0; term < length(lanes); first = stencils.ends[term++]) {
      const Index row = index * kLanes + lanes[term];
      const double* own = coefficients.data() + regimes[term] * f * size;
      for (Index k = 0; k < f; ++k, own += size) {
        double value = 0;
        for (int i = first; i < stencils.ends[term]; ++i)
          value += stencils.weights[i] * own[stencils.terms[i]];
        for (Index i = 0; i < f; ++i) by_row(row, i) += *matrix++ * value;
      }
    }
  });
  Matrix result = sweep_.gather(by_row);
  sweep_.complete(result);
  return result;
}

}  // namespace expectonce
