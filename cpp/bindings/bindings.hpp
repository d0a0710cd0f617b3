// What the binding files share.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>

#include "../support/parallel.hpp"

namespace expectonce {

namespace py = pybind11;

// Both builds of the core can be loaded at once, so their classes stay private to each.
template <class T, class... Bases>
auto bind_class(py::module_& module, const char* name) {
  return py::class_<T, Bases..., std::shared_ptr<T>>(module, name, py::module_local());
}

using Unlocked = py::call_guard<py::gil_scoped_release>;

void bind_parts(py::module_& module);
void bind_solvers(py::module_& module);

}  // namespace expectonce
