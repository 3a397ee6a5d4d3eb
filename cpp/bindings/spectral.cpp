#include "bindings/arrays.hpp"
#include "spectral/gegenbauer.hpp"
#include "spectral/harmonic_basis.hpp"
#include "spectral/matern.hpp"
#include "spectral/pair_kernel.hpp"

namespace dppstat {
namespace {

void bind_tables(py::module_ &module) {
  module.def("matern",
             [](double nu, const Array &x) { return map_array(x, MaternCorrelation(nu)); });
  module.def("interpolate", [](const Array &samples, const Array &positions) {
    return map_array(positions, [data = samples.data(), count = samples.size()](double position) {
      return interpolate(data, count, position);
    });
  });
  module.def("interpolate_rows", [](const Array &samples, const Array &positions) {
    return to_array(
        interpolate_rows(samples.data(), samples.shape(0), samples.shape(1), to_reals(positions)),
        {positions.size(), samples.shape(1)});
  });
  py::class_<RadialTable>(module, "RadialTable")
      .def(py::init<>())
      .def(py::init([](int first_octave, int bits, const Array &coefficients, double at_zero) {
        return RadialTable(first_octave, bits, to_reals(coefficients), at_zero);
      }));
  py::class_<LatticeTable, std::shared_ptr<LatticeTable>>(module, "LatticeTable")
      .def_property_readonly_static("order", [](const py::object &) { return LatticeTable::order; })
      .def(py::init([](const Array &coefficients, const std::vector<Index> &halves) {
        const std::vector<Index> counts(coefficients.shape(),
                                        coefficients.shape() + coefficients.ndim());
        return released(1, [&, values = to_reals(coefficients)](Control &control) {
          return std::make_shared<LatticeTable>(values, counts, halves, control);
        });
      }));
  py::class_<PairKernel, std::shared_ptr<PairKernel>>(module, "PairKernel")
      .def(py::init<int, RadialTable, Reals, std::shared_ptr<LatticeTable>, bool>(), py::arg("dim"),
           py::arg("radial"), py::arg("sides") = Reals(), py::arg("lattice") = nullptr,
           py::arg("geodesic") = false)
      .def_static("between_types", [](const std::vector<std::shared_ptr<PairKernel>> &pairs,
                                      const Reals &levels) {
        if (pairs.size() != levels.size() * levels.size())
          throw py::value_error("each pair of types needs a kernel");
        return PairKernel{pairs.at(0)->dim + 1, {}, pairs[0]->sides, nullptr, false, pairs, levels};
      });
}

void bind_sphere_series(py::module_ &module) {
  module.attr("max_harmonic_degree") = max_harmonic_degree;
  module.def("multiplicities", [](Index count, int dim) {
    Reals values(count);
    for (Index degree = 0; degree < count; ++degree) values[degree] = multiplicity(degree, dim);
    return to_array(std::move(values));
  });
  module.def("gegenbauer_series", [](const Array &coefficients, const Array &angles, int dim) {
    return to_array(
        released(1, [dim, c = to_reals(coefficients), s = to_reals(angles)](Control &control) {
          return gegenbauer_series(c, s, dim, control);
        }));
  });
  module.def("gegenbauer_moments", [](const Array &weights, const Array &angles, int dim,
                                      Index count) {
    return to_array(released(1, [&, w = to_reals(weights), s = to_reals(angles)](Control &control) {
      return gegenbauer_moments(w, s, dim, count, control);
    }));
  });
  module.def("powers_to_gegenbauer", [](const Array &powers, int dim) {
    return to_array(released(1, [dim, values = to_reals(powers)](Control &control) {
      return powers_to_gegenbauer(values, dim, control);
    }));
  });
  module.def("spherical_harmonics", [](const Array &array, Index degree) {
    const Points points = to_points(array);
    return to_array(
        released(1, [&](Control &control) { return spherical_harmonics(points, degree, control); }),
        {points.size(), static_cast<Index>(multiplicity(degree, points.dim - 1))});
  });
}

} // namespace

void bind_spectral(py::module_ &module) {
  bind_tables(module);
  bind_sphere_series(module);
}

} // namespace dppstat
