#include <chrono>

#include "../tape/graph.hpp"
#include "bindings.hpp"

namespace expectonce {
namespace {

// Now and then, takes the GIL to let Python handle signals and to show progress.
Context python_context(int threads, py::object progress) {
  using Clock = std::chrono::steady_clock;
  struct Shared {
    py::object progress;
    Clock::time_point due = Clock::now() + std::chrono::milliseconds(50);
    int iteration = 0;
    double distance = kNaN;
  };
  const auto shared = std::make_shared<Shared>(Shared{std::move(progress)});
  const auto poll = [shared] {
    if (Clock::now() < shared->due) return;
    const py::gil_scoped_acquire lock;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!shared->progress.is_none()) shared->progress(shared->iteration, shared->distance);
    shared->due = Clock::now() + std::chrono::milliseconds(50);
  };
  const auto remember = [shared](int iteration, double distance) {
    shared->iteration = iteration;
    shared->distance = distance;
  };
  return {threads, poll, remember};
}

}  // namespace
}  // namespace expectonce

PYBIND11_MODULE(EXPECTONCE_MODULE, module) {
  using namespace expectonce;
  module.attr("instruction_sets") = Eigen::SimdInstructionSetsInUse();
  module.attr("operations") = kOpNames;
  bind_class<Context>(module, "Context")
      .def(py::init(&python_context), py::kw_only(), "threads"_a, "progress"_a = py::none())
      .def_property_readonly("work", [](const Context& c) { return c.work.done; })
      .def_property_readonly("largest_work", [](const Context& c) { return c.work.largest; })
      .def(
          "limit_work",
          [](Context& c, double limit, double per_largest) {
            c.work.limit = limit;
            c.work.limit_per_largest = per_largest;
          },
          "limit"_a, py::kw_only(), "per_largest"_a);
  py::register_local_exception<OutOfWork>(module, "OutOfWork");
  bind_parts(module);
  bind_model(module);
  bind_policy(module);
  bind_methods(module);
  bind_futures(module);
}
