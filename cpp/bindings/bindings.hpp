// What the binding files share. They only convert arguments: they are compiled for a short build
// rather than for speed, so any arithmetic belongs in the library.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "../support/parallel.hpp"

namespace expectonce {

namespace py = pybind11;
using namespace py::literals;

// Classes stay private to this module, so that two builds of the core cannot clash.
template <class T, class... Options>
auto bind_class(py::module_& module, const char* name) {
  return py::class_<T, Options...>(module, name, py::module_local());
}

// For a class whose objects the library keeps pointers to.
template <class T, class... Bases>
auto bind_shared(py::module_& module, const char* name) {
  return bind_class<T, Bases..., std::shared_ptr<T>>(module, name);
}

template <class T>
auto bind_enum(py::module_& module, const char* name) {
  return py::enum_<T>(module, name, py::module_local());
}

using Unlocked = py::call_guard<py::gil_scoped_release>;

void bind_parts(py::module_& module);
void bind_model(py::module_& module);
void bind_policy(py::module_& module);
void bind_methods(py::module_& module);
void bind_futures(py::module_& module);

}  // namespace expectonce
