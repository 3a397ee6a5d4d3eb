#include "bindings/arrays.hpp"
#include "likelihood/determinants.hpp"
#include "likelihood/neighbours.hpp"

namespace dppstat {
namespace {

py::tuple to_tuple(Factorisation result, Index rows) {
  result.form.resize(rows * rows, undefined);
  return py::make_tuple(result.log_det, to_array(std::move(result.form), {rows, rows}));
}

} // namespace

void bind_likelihood(py::module_ &module) {
  module.def("factor_kernel",
             [](const PairKernel &kernel, const Array &array, const Array &row_array, int threads) {
               const Points points = to_points(array, kernel.dim);
               const Points rows = to_points(row_array, static_cast<int>(points.size()));
               const auto work = [&](Control &control) {
                 return factor_kernel(kernel, points, rows, control);
               };
               return to_tuple(released(threads, work), rows.size());
             });
  module.def("factor_quadrature", [](const PairKernel &kernel, double reach,
                                     const Array &node_array, const Array &weight_array,
                                     const Array &array, int threads) {
    const Points nodes = to_points(node_array, kernel.dim), points = to_points(array, kernel.dim);
    const auto work = [&, weights = to_reals(weight_array)](Control &control) {
      return factor_quadrature(kernel, reach, nodes, weights, points, control);
    };
    return to_tuple(released(threads, work), points.size());
  });
  module.def(
      "kernel_matrix", [](const PairKernel &kernel, const Array &first, const Array &second) {
        const Points a = to_points(first, kernel.dim), b = to_points(second, kernel.dim);
        const auto work = [&](Control &control) { return kernel_matrix(kernel, a, b, control); };
        return to_array(released(1, work), {a.size(), b.size()});
      });
  py::class_<EarlierNeighbours>(module, "EarlierNeighbours")
      .def(py::init([](const Array &array, const Reals &sides, const std::vector<Index> &rows,
                       Index count, int threads) {
        return released(threads, [&, points = to_points(array)](Control &control) {
          return EarlierNeighbours(points, sides, rows, count, control);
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
