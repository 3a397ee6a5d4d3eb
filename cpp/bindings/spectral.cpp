#include <pybind11/complex.h>

#include "bindings/arrays.hpp"
#include "spectral/ewald.hpp"
#include "spectral/gegenbauer.hpp"
#include "spectral/hankel.hpp"
#include "spectral/harmonic_basis.hpp"
#include "spectral/matern.hpp"
#include "spectral/pair_kernel.hpp"
#include "spectral/spreading.hpp"

namespace dppstat {
namespace {

void bind_tables(py::module_ &module) {
  module.def("matern", [](double nu, const Array &array) {
    return map_array(array, [nu](const double *x, Index count, double *out) {
      matern_correlation(nu, x, count, out);
    });
  });
  module.def("interpolate", [](const Array &samples, const Array &positions) {
    return map_array(positions, [data = samples.data(),
                                 size = samples.size()](const double *x, Index count, double *out) {
      for (Index i = 0; i < count; ++i) out[i] = interpolate(data, size, x[i]);
    });
  });
  module.def("interpolate_rows", [](const Array &samples, const Array &positions) {
    return to_array(
        interpolate_rows(samples.data(), samples.shape(0), samples.shape(1), to_reals(positions)),
        {positions.size(), samples.shape(1)});
  });
  module.attr("lattice_margin") = lattice_margin;
  module.def("spread_on_lattice",
             [](const Array &array, const Array &masses, std::vector<Index> cells) {
               const Points places = to_points(array, static_cast<int>(cells.size()));
               Reals lattice = released(1, [&, values = to_reals(masses)](Control &control) {
                 return spread_on_lattice(places, values, cells, control);
               });
               for (Index &count : cells) count += 2 * lattice_margin + 1;
               return to_array(std::move(lattice), cells);
             });
  py::class_<RadialTable>(module, "RadialTable")
      .def(py::init<>())
      .def("stretched", &RadialTable::stretched)
      .def_property_readonly("pieces", &RadialTable::pieces);
  module.def("radial_nodes", [](int first, int last, int bits) {
    return to_array(radial_nodes(first, last, bits));
  });
  module.def("radial_tables", [](int first, int bits, const Array &values, double error) {
    if (values.ndim() != 2 || values.shape(1) % RadialTable::terms != 1)
      throw py::value_error("the values do not suit the nodes");
    return radial_tables(first, bits, to_reals(values), values.shape(0), error);
  });
  py::class_<LatticeTable, std::shared_ptr<LatticeTable>>(module, "LatticeTable")
      .def_property_readonly_static("order",
                                    [](const py::object &) { return LatticeTable::order; });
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

void bind_transforms(py::module_ &module) {
  py::class_<HankelRange>(module, "HankelRange")
      .def(py::init(
          [](int dim, const Array &logs, const Array &values, double tolerance, Reals floors) {
            if (logs.size() < 2 || values.size() != logs.size() * length(floors))
              throw py::value_error("the values do not suit the grid");
            return HankelRange(dim, to_reals(logs), to_reals(values), tolerance, std::move(floors));
          }))
      .def_readonly("low", &HankelRange::low)
      .def_readonly("high", &HankelRange::high)
      .def_readonly("end", &HankelRange::end);
  py::class_<Hankel>(module, "Hankel")
      .def(py::init([](const HankelRange &range, double step, const Array &values,
                       const py::array_t<std::complex<double>, py::array::c_style> &mellin) {
        const Index count = 2 * (mellin.size() - 1);
        if (values.size() > count * length(range.errors))
          throw py::value_error("the values do not suit the grid");
        return Hankel(range, step, count, to_reals(values), mellin.data());
      }))
      .def("__call__",
           [](const Hankel &self, const Array &distances) {
             std::vector<Index> shape{length(self.errors)};
             shape.insert(shape.end(), distances.shape(), distances.shape() + distances.ndim());
             return to_array(self(to_reals(distances)), shape);
           })
      .def("reach", &Hankel::reach)
      .def_readonly("at_zero", &Hankel::at_zero)
      .def_readonly("widths", &Hankel::widths)
      .def_readonly("errors", &Hankel::errors)
      .def_readonly("resolved", &Hankel::resolved);
  module.def("lattice_frequencies", [](const Reals &sides, const std::vector<Index> &counts) {
    return to_array(lattice_frequencies(sides, counts));
  });
  py::class_<Ewald>(module, "Ewald")
      .def(py::init<int, Reals, Reals, double, double>())
      .def("short_range",
           [](const Ewald &self, const Array &frequencies, const Array &spectra,
              const std::vector<bool> &closed) {
             ShortRangePart part =
                 self.short_range(to_reals(frequencies), to_reals(spectra), closed);
             const Index pairs = length(closed) * (length(closed) + 1) / 2;
             return std::pair(to_array(std::move(part.odds), {pairs, frequencies.size()}),
                              part.hazard);
           })
      .def("lattice", [](const Ewald &self, const Array &frequencies, const Array &spectra,
                         const std::vector<Index> &counts, double volume, double cap, double error,
                         bool summed) {
        LatticePart part = released(
            1, [&, k = to_reals(frequencies), values = to_reals(spectra)](Control &control) {
              return self.lattice(k, values, counts, volume, cap, error, summed, control);
            });
        return std::tuple(part.tables, part.hazard, to_array(std::move(part.strong)));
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
  bind_transforms(module);
  bind_sphere_series(module);
}

} // namespace dppstat
