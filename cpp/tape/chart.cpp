#include "chart.hpp"

namespace expectonce {

Chart::Chart(const Graph& graph, const Indices& outputs, Index states) : states_(states) {
  require(states > 0 && states <= length(outputs), "a chart needs a function for each state");
  for (int node : outputs) require(node >= 0 && node < graph.size(), "no such node of the graph");
  for (int i = 0; i < graph.size(); ++i) {
    const Op op = graph[i].op;
    require(op == Op::constant || op > Op::next || (op == Op::state && graph[i].a < states_),
            "a chart reads only the state");
  }
  tape_ = Tape(graph, outputs);
}

Matrix Chart::operator()(Matrix rows) const {
  require(rows.cols() >= states_, "the states do not match the chart");
  Reader reader(*this);
  Lanes states;
  for (Index block = 0; block < block_count(rows.rows()); ++block) {
    const int count = rows_in_block(rows.rows(), block);
    load(rows, block * kLanes, count, states);
    store(reader(states, count), block * kLanes, count, rows);
  }
  return rows;
}

Chart::Reader::Reader(const Chart& chart)
    : chart_(&chart), interpreter_(chart.tape_, Vector()), block_(chart.states_, 0, 0) {}

const Lanes& Chart::Reader::operator()(const Lanes& states, int count) {
  block_.state = states;
  block_.count = count;
  interpreter_.run(block_);
  for (Index i = 0; i < chart_->states_; ++i) block_.state.col(i) = interpreter_.output(i);
  return block_.state;
}

void Chart::Reader::multiply(Lanes& values) const {
  for (Index j = 0; j < chart_->factors(); ++j) {
    values.col(j).array() *= interpreter_.output(chart_->states_ + j);
  }
}

}  // namespace expectonce
