// Conversions between NumPy and the library, and calls that run without the GIL.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace py = pybind11;

namespace dppstat {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline Reals to_reals(const Array &array) { return {array.data(), array.data() + array.size()}; }

// An (n, dim) array; `dim` = 0 takes any width.
inline Points to_points(const Array &array, int dim = 0) {
  if (array.ndim() != 2 || (dim > 0 && array.shape(1) != dim))
    throw py::value_error("the array of points has the wrong shape");
  Points points(std::max(static_cast<int>(array.shape(1)), 1));
  points.coordinates = to_reals(array);
  return points;
}

// Hands the values to NumPy without a copy; `shape` defaults to a vector.
inline Array to_array(Reals values, std::vector<Index> shape = {}) {
  if (shape.empty()) shape = {length(values)};
  auto owner = std::make_unique<Reals>(std::move(values));
  const double *data = owner->data();
  const py::capsule keeper(owner.get(), [](void *held) { delete static_cast<Reals *>(held); });
  static_cast<void>(owner.release()); // NOLINT(bugprone-unused-return-value): the capsule owns it
  return Array(shape, data, keeper);
}

inline Array to_array(Points points) {
  const std::vector<Index> shape{points.size(), points.dim};
  return to_array(std::move(points.coordinates), shape);
}

// Releases the GIL for its lifetime.
class ReleasedGil {
public:
  ReleasedGil() = default;
  ReleasedGil(const ReleasedGil &) = delete;
  ReleasedGil &operator=(const ReleasedGil &) = delete;
  ~ReleasedGil() { acquire(); }

  // Runs Python's signal handlers and any watcher(progress), and throws what they raise.
  void poll(py::handle watcher, double progress) {
    acquire();
    std::exception_ptr raised;
    try {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (watcher && !watcher.is_none()) watcher(progress);
    } catch (const py::error_already_set &) {
      raised = std::current_exception();
    }
    state_ = PyEval_SaveThread();
    if (raised) std::rethrow_exception(raised);
  }

private:
  static bool exiting() {
#if PY_VERSION_HEX >= 0x030D0000
    return Py_IsFinalizing() != 0;
#else
    return _Py_IsFinalizing() != 0;
#endif
  }

  [[noreturn]] static void sleep() {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }

  // At exit, Python before 3.14 ends a daemon thread that asks for the GIL. In a destructor or a
  // parallel region that aborts, or on Windows hangs. So the thread sleeps instead, as in 3.14.
  void acquire() noexcept {
    if (!is_last_thread_ && exiting()) sleep();
    try {
      PyEval_RestoreThread(state_);
    } catch (...) { // the exit began during the wait, and Linux unwinds the stack
      sleep();
    }
  }

  bool is_last_thread_ = exiting(); // only the thread that ends Python runs during its exit
  PyThreadState *state_ = PyEval_SaveThread();
};

// Returns work(control) with the GIL released. Ctrl-C cancels it.
template <class Work> auto released(int threads, const Work &work, py::handle watcher = {}) {
  ReleasedGil gil;
  Control control(threads, [&] { gil.poll(watcher, control.progress()); });
  return work(control);
}

// function(x, count, out) on the entries of an array, some at a time.
template <class Function> Array map_array(const Array &input, const Function &function) {
  Array output(std::vector<Index>(input.shape(), input.shape() + input.ndim()));
  const double *in = input.data();
  double *out = output.mutable_data();
  released(1, [&, count = input.size()](Control &control) {
    constexpr Index batch = 4096;
    for (Index i = 0; i < count; i += batch) {
      control.check();
      function(in + i, std::min(batch, count - i), out + i);
    }
  });
  return output;
}

void bind_geometry(py::module_ &module);
void bind_spectral(py::module_ &module);
void bind_sampling(py::module_ &module);
void bind_likelihood(py::module_ &module);
void bind_summaries(py::module_ &module);

} // namespace dppstat
