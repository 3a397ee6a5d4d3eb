#include "bindings/arrays.hpp"
#include "envelopes/ranking.hpp"
#include "envelopes/replicates.hpp"

namespace dppstat {
namespace {

using Summaries = std::vector<SummaryPtr>;

Array to_rows(Reals values, Index rows) {
  const std::vector<Index> shape{rows, rows > 0 ? length(values) / rows : 0};
  return to_array(std::move(values), shape);
}

void bind_estimators(py::module_ &module) {
  py::enum_<Correction>(module, "Correction")
      .value("none", Correction::none)
      .value("isotropic", Correction::isotropic)
      .value("translation", Correction::translation)
      .value("border", Correction::border)
      .value("km", Correction::kaplan_meier);
  py::class_<Summary, SummaryPtr>(module, "Summary").def_readonly("size", &Summary::size);
  py::class_<Design>(module, "Design")
      .def(py::init([](const WindowPtr &window, const Array &r, Correction correction,
                       const std::vector<int> &kind_of,
                       const std::vector<std::pair<int, int>> &pairs) {
        return Design{window, to_reals(r), correction, {kind_of, pairs}};
      }));
  module.def("k_function", &make_k_function);
  module.def("sector_k_function", [](const Design &design, double angle, double half_angle) {
    return make_sector_k_function(design, {angle, half_angle});
  });
  module.def("k_derivative", &make_k_derivative);
  module.def("mark_correlation", &make_mark_correlation);
  py::class_<Locations, std::shared_ptr<Locations>>(module, "Locations")
      .def(py::init([](const Window &window, const Array &array) {
        return released(1, [&, points = to_points(array, window.dim)](Control &control) {
          return Locations(window, points, control);
        });
      }));
  module.def("nearest", &make_nearest);
  module.def("void_product", [](const Design &design, const Array &locations) {
    return make_void_product(design, to_points(locations, design.window->dim));
  });
  module.def("total_share_inside",
             [](const Window &window, const Array &array, const Array &weights, const Array &r) {
               const Points centres = to_points(array, window.dim);
               const auto work = [&, w = to_reals(weights), radii = to_reals(r)](Control &control) {
                 return total_share_inside(window, centres, w, radii, control);
               };
               return to_array(released(1, work));
             });
}

} // namespace

void bind_summaries(py::module_ &module) {
  bind_estimators(module);
  module.def("summarise",
             [](const std::vector<Array> &arrays, const std::vector<Array> &weight_arrays,
                const Summaries &summaries, int threads) {
               std::vector<Points> patterns;
               std::vector<Reals> weights(arrays.size());
               patterns.reserve(arrays.size());
               for (const Array &array : arrays) patterns.push_back(to_points(array));
               for (Index i = 0; i < length(weight_arrays); ++i)
                 weights.at(i) = to_reals(weight_arrays[i]);
               const auto work = [&](Control &control) {
                 return summarise(patterns, weights, summaries, control);
               };
               return to_rows(released(threads, work), length(patterns));
             });
  module.def("simulate_summaries", [](const Process &process, const Summaries &summaries,
                                      std::uint64_t seed, Index first, Index count, int threads) {
    const auto work = [&](Control &control) {
      return simulate_summaries(process, summaries, {seed, first, count}, control);
    };
    return to_rows(released(threads, work), count);
  });
  module.def("rank_curves", [](const Array &array, int threads) {
    const Points curves = to_points(array);
    auto ranking =
        released(threads, [&](Control &control) { return rank_curves(curves, control); });
    return py::make_tuple(to_array(std::move(ranking.extreme_rank)),
                          to_array(std::move(ranking.rank_length)),
                          to_array(std::move(ranking.area)));
  });
}

} // namespace dppstat
