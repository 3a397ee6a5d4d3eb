#include "bindings/arrays.hpp"
#include "geometry/kd_tree.hpp"
#include "geometry/window.hpp"

namespace dppstat {
namespace {

template <class Function>
Array for_points(const Window &window, const Array &array, const Function &function) {
  const Points points = to_points(array, window.dim);
  return to_array(released(1, [&](Control &control) {
    Reals values(points.size());
    for (Index i = 0; i < points.size(); ++i) {
      if (i % 1024 == 0) control.check();
      values[i] = function(points[i]);
    }
    return values;
  }));
}

} // namespace

void bind_geometry(py::module_ &module) {
  py::class_<Window, WindowPtr>(module, "Window")
      .def("contains",
           [](const Window &window, const Array &points) {
             return for_points(window, points, [&](const double *x) { return window.contains(x); })
                 .attr("astype")("bool");
           })
      .def(
          "depth",
          [](const Window &window, const Array &points, double limit) {
            return for_points(window, points,
                              [&](const double *x) { return window.depth_within(x, limit); });
          },
          py::arg("points"), py::arg("limit") = infinity);
  module.def("box", &make_box);
  module.def("disc", &make_disc);
  module.def("sphere", &make_sphere);
  module.def("cap", &make_cap);
  module.def("region", [](WindowPtr map, const Array &ends, double deviation, double radius,
                          double area, double slack) {
    return make_region(std::move(map), to_points(ends, 6), deviation, radius, area, slack);
  });
  module.def("polygon", [](const std::vector<Array> &arrays, double area, double slack) {
    std::vector<Points> rings;
    rings.reserve(arrays.size());
    for (const Array &ring : arrays) rings.push_back(to_points(ring, 2));
    return make_polygon(rings, area, slack);
  });
  module.def("nearest_distances", [](const Array &array) {
    const Points points = to_points(array);
    return to_array(released(1, [&](Control &control) {
      const KdTree tree(points, 12, control);
      Reals distances(points.size());
      for (Index i = 0; i < points.size(); ++i) {
        if (i % 4096 == 0) control.check();
        distances[tree.source_row(i)] = std::sqrt(tree.nearest(tree.points()[i], i));
      }
      return distances;
    }));
  });
}

} // namespace dppstat
