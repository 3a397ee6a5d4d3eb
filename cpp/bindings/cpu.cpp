// A module that any processor can load, to choose among the others.
#include <Python.h>

#include "support/compiler.hpp"

PyMODINIT_FUNC PyInit__cpu() { // NOLINT(bugprone-reserved-identifier): Python sets the name
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject *module = PyModule_Create(&definition);
  if (module != nullptr &&
      PyModule_AddStringConstant(module, "levels", dppstat::supported_levels()) < 0)
    Py_CLEAR(module);
  return module;
}
