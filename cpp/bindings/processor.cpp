// A module that says which build of the core can run here, before either is loaded.
#include "processor.hpp"

#include <Python.h>

namespace {

PyModuleDef definition{
    PyModuleDef_HEAD_INIT, "_processor", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__processor() {
  PyObject* module = PyModule_Create(&definition);
  if (module && PyModule_AddIntConstant(module, "has_avx2", expectonce::has_avx2()) < 0)
    Py_CLEAR(module);
  return module;
}
