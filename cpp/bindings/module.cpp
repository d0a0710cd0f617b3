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
  const auto report = [shared](int iteration, double distance) {
    shared->iteration = iteration;
    shared->distance = distance;
  };
  return {threads, poll, report};
}

bool processor_has_avx2() {
#if defined(__x86_64__) && defined(__GNUC__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}

}  // namespace
}  // namespace expectonce

PYBIND11_MODULE(EXPECTONCE_MODULE, module) {
  using namespace expectonce;
  module.attr("instruction_sets") = Eigen::SimdInstructionSetsInUse();
  module.attr("operations") = kOpNames;
  module.def("processor_has_avx2", processor_has_avx2);
  bind_class<Context>(module, "Context").def(py::init(&python_context));
  bind_parts(module);
  bind_solvers(module);
}
