// A module that any processor can load, to choose among the others.
#include <Python.h>

namespace {

const char *supported_levels() {
#if defined(__GNUC__) && defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide ? "baseline avx2 avx512" : "baseline avx2";
  }
#endif
  return "baseline";
}

} // namespace

PyMODINIT_FUNC PyInit__cpu() { // NOLINT(bugprone-reserved-identifier): Python sets the name
  static PyModuleDef definition{
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, -1, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject *module = PyModule_Create(&definition);
  if (module != nullptr && PyModule_AddStringConstant(module, "levels", supported_levels()) < 0)
    Py_CLEAR(module);
  return module;
}
