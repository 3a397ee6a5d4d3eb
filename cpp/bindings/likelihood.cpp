#include <pybind11/complex.h>

#include "bindings/arrays.hpp"
#include "geometry/window.hpp"
#include "likelihood/blur.hpp"
#include "likelihood/determinants.hpp"
#include "likelihood/neighbours.hpp"
#include "likelihood/nodes.hpp"
#include "likelihood/patches.hpp"

namespace dppstat {
namespace {

py::tuple to_tuple(Factorisation result, Index rows) {
  result.form.resize(rows * rows, undefined);
  return py::make_tuple(result.log_det, to_array(std::move(result.form), {rows, rows}));
}

using Indices = py::array_t<Index, py::array::c_style | py::array::forcecast>;

std::vector<Index> to_indices(const Indices &array) {
  return {array.data(), array.data() + array.size()};
}

template <class T>
py::array entries_of(const BorderedMatrix &matrix, const Indices &first, const Indices &second) {
  const auto rows = to_indices(first), columns = to_indices(second);
  const std::vector<T> entries = released(
      1, [&](Control &control) { return bordered_entries<T>(matrix, rows, columns, control); });
  return py::array_t<T>({length(rows), length(columns)}, entries.data());
}

void bind_patches(py::module_ &module) {
  py::class_<Patches>(module, "Patches")
      .def(py::init([](const Indices &members, const Indices &starts, const Indices &given,
                       const Indices &lefts) {
        return Patches{to_indices(members), to_indices(starts), to_indices(given),
                       to_indices(lefts)};
      }));
  py::class_<BorderedMatrix>(module, "BorderedMatrix")
      .def(py::init([](const Array &sites, Index point_count, const Array &scales,
                       const Indices &kinds, std::vector<RadialTable> smooth,
                       std::vector<std::vector<RadialTable>> series, double twist) {
        return BorderedMatrix{
            to_points(sites),  point_count, to_reals(scales), to_indices(kinds), std::move(smooth),
            std::move(series), twist};
      }))
      .def("log_dets",
           [](const BorderedMatrix &matrix, const Patches &patches, bool with_slopes, int threads) {
             Conditionals result = released(threads, [&](Control &control) {
               return patch_log_dets(matrix, patches, with_slopes, control);
             });
             return py::make_tuple(to_array(std::move(result.values)),
                                   to_array(std::move(result.slopes)));
           })
      .def("explained",
           [](const BorderedMatrix &matrix, const Patches &patch, Index count, int threads) {
             return to_array(released(threads, [&](Control &control) {
               return explained_by_patch(matrix, patch, count, control);
             }));
           })
      .def("entries",
           [](const BorderedMatrix &matrix, const Indices &rows, const Indices &columns) {
             return matrix.twist == 0 ? entries_of<double>(matrix, rows, columns)
                                      : entries_of<std::complex<double>>(matrix, rows, columns);
           });
}

// What the terms at a window's edge need to know of it.
void bind_edges(py::module_ &module) {
  module.def("blurred_boundary", [](const Array &piece_array, const Array &array, double sigma,
                                    double reach) {
    const Points places = to_points(array), pieces = to_points(piece_array, 2 * places.dim);
    const auto work = [&](Control &control) {
      return blurred_boundary(pieces, places, sigma, reach, control);
    };
    return to_array(released(1, work), {places.size(), places.dim + 1});
  });
  py::class_<NodePairs>(module, "NodePairs")
      .def(py::init([](const Array &array, Index moving, double sigma, double reach) {
        const Points nodes = to_points(array);
        return released(
            1, [&](Control &control) { return NodePairs(nodes, moving, sigma, reach, control); });
      }))
      .def("fields",
           [](const NodePairs &pairs, const Array &nodes, const Array &weights) {
             return to_array(pairs.fields(to_points(nodes), to_reals(weights)),
                             {pairs.moving(), nodes.shape(1) + 2});
           })
      .def("gram_band", [](const NodePairs &pairs, const Array &nodes, const Array &diagonal) {
        return to_array(pairs.gram_band(to_points(nodes), to_reals(diagonal)));
      });
  module.def("shares_inside", [](const Window &window, const Array &array, const Array &r) {
    const Points centres = to_points(array, window.dim);
    const Reals radii = to_reals(r);
    Reals shares(centres.size() * length(radii));
    released(1, [&](Control &control) {
      control.parallel_for(centres.size(), [&](Index i) {
        double *row = shares.data() + i * length(radii);
        std::copy(radii.begin(), radii.end(), row);
        window.shares_inside(centres[i], row, length(radii));
      });
    });
    return to_array(std::move(shares), {centres.size(), length(radii)});
  });
  module.def("overlaps", [](const Window &window, const Array &array) {
    const Points lags = to_points(array, window.dim);
    const Reals origin(window.dim);
    Reals shares(lags.size());
    released(1, [&](Control &control) {
      control.parallel_for(lags.size(),
                           [&](Index i) { shares[i] = window.overlap(lags[i], origin.data()); });
    });
    return to_array(std::move(shares));
  });
}

} // namespace

void bind_likelihood(py::module_ &module) {
  bind_patches(module);
  bind_edges(module);
  module.def("factor_kernel",
             [](const PairKernel &kernel, const Array &array, const Array &row_array, int threads) {
               const Points points = to_points(array, kernel.dim);
               const Points rows = to_points(row_array, static_cast<int>(points.size()));
               const auto work = [&](Control &control) {
                 return factor_kernel(kernel, points, rows, control);
               };
               return to_tuple(released(threads, work), rows.size());
             });
  module.def(
      "kernel_matrix", [](const PairKernel &kernel, const Array &first, const Array &second) {
        const Points a = to_points(first, kernel.dim), b = to_points(second, kernel.dim);
        const auto work = [&](Control &control) { return kernel_matrix(kernel, a, b, control); };
        return to_array(released(1, work), {a.size(), b.size()});
      });
  py::class_<EarlierNeighbours>(module, "EarlierNeighbours")
      .def(py::init([](const Array &array, const Reals &sides, const Indices &ranks,
                       const std::vector<Index> &rows, Index count, int threads) {
        const Points points = to_points(array);
        return released(threads, [&, order = to_indices(ranks)](Control &control) {
          return EarlierNeighbours(points, sides, order, rows, count, control);
        });
      }))
      .def("log_intensities", [](const EarlierNeighbours &neighbours, const PairKernel &kernel,
                                 double reach, int threads) {
        return to_array(released(threads, [&](Control &control) {
          return neighbours.log_intensities(kernel, reach, control);
        }));
      });
}

} // namespace dppstat
