#include "bindings/arrays.hpp"
#include "envelopes/replicates.hpp"
#include "sampling/cftp.hpp"
#include "sampling/clusters.hpp"
#include "sampling/spectral_process.hpp"

namespace dppstat {
namespace {

// Keeps pybind11 from treating the factory as a Python callable.
struct Interaction {
  BoundsFactory bounds;
};

Precision precision_of(bool screened) { return screened ? Precision::screened : Precision::full; }

void bind_spectral_processes(py::module_ &module) {
  py::class_<SpectralTail>(module, "SpectralTail")
      .def(py::init<>())
      .def(py::init([](double trials, double probability, double table_radius, const Reals &sides,
                       const Array &cumulative, const Array &log_radii) {
        return SpectralTail{trials, probability,          table_radius,
                            sides,  to_reals(cumulative), to_reals(log_radii)};
      }));
  module.def("torus_dpp", [](const Array &frequencies, const Array &eigenvalues,
                             const SpectralTail &tail, const Array &given, const Array &loadings,
                             bool screened) {
    return make_torus_dpp(to_points(frequencies), to_reals(eigenvalues), tail,
                          {to_points(given), to_points(loadings)}, precision_of(screened));
  });
  module.def("sphere_dpp", [](int dim, const Array &eigenvalues, bool screened) {
    return make_sphere_dpp(dim, to_reals(eigenvalues), precision_of(screened));
  });
  module.def("ginibre", [](double squared_radius, double retention, double bulk,
                           const Array &masses, bool screened) {
    return make_ginibre(squared_radius, retention, bulk, to_reals(masses), precision_of(screened));
  });
}

void bind_cftp(py::module_ &module) {
  py::register_exception<NoCoalescence>(module, "CoalescenceError", PyExc_RuntimeError);
  py::class_<Interaction>(module, "Interaction")
      .def_static("exact_dpp",
                  [](const std::shared_ptr<PairKernel> &kernel) {
                    return Interaction{exact_dpp_bounds(kernel)};
                  })
      .def_static(
          "local_dpp",
          [](const std::shared_ptr<PairKernel> &kernel, double reach, const Array &margins) {
            return Interaction{local_dpp_bounds(kernel, {reach, to_reals(margins)})};
          })
      .def_static("strauss", [](const Reals &sides, double gamma, double reach, double hard_core) {
        return Interaction{strauss_bounds(sides, gamma, reach, hard_core)};
      });
  py::class_<Cftp, Process, std::shared_ptr<Cftp>>(module, "Cftp")
      .def(py::init([](const Interaction &interaction, const Reals &origin, const Reals &sides,
                       double intensity, double first_time, double max_time, const Array &given,
                       const WindowPtr &observed, const WindowPtr &gap) {
        return Cftp({interaction.bounds, origin, sides, intensity, first_time, max_time,
                     to_points(given, static_cast<int>(sides.size())), observed, gap});
      }))
      .def("run", [](const Cftp &cftp, std::uint64_t seed, bool traced) {
        Random random(seed, 0);
        auto run = released(1, [&](Control &control) { return cftp.run(random, traced, control); });
        return py::make_tuple(to_array(std::move(run.points)), run.stopping_time,
                              run.coalescence_time, to_array(std::move(run.trace)));
      });
}

void bind_clusters(py::module_ &module) {
  py::class_<ClusterProcess, Process, std::shared_ptr<ClusterProcess>>(module, "ClusterProcess")
      .def(py::init([](const ProcessPtr &parents, double size, double size_cv, double scale,
                       double scale_cv, const Reals &low, const Reals &span, bool fertile,
                       const WindowPtr &window) {
        return ClusterProcess(parents, {size, size_cv, scale, scale_cv, low, span, fertile},
                              window);
      }))
      .def("grow", [](const ClusterProcess &process, std::uint64_t seed) {
        Random random(seed, 0);
        auto families =
            released(0, [&](Control &control) { return process.grow(random, control); });
        return py::make_tuple(to_array(std::move(families.points)),
                              to_array(std::move(families.centres)),
                              py::array_t<Index>(length(families.labels), families.labels.data()));
      });
}

} // namespace

void bind_sampling(py::module_ &module) {
  py::class_<Process, ProcessPtr>(module, "Process")
      .def("simulate",
           [](const Process &process, std::uint64_t seed, Index first, Index count, int threads) {
             auto patterns = released(threads, [&](Control &control) {
               return simulate(process, {seed, first, count}, control);
             });
             py::list arrays;
             for (Points &points : patterns) arrays.append(to_array(std::move(points)));
             return arrays;
           });
  module.def("poisson", &make_poisson);
  module.def("union", &make_union);
  module.def("placed", &make_placed);
  module.def("rounded", &make_rounded);
  bind_spectral_processes(module);
  bind_cftp(module);
  bind_clusters(module);
}

} // namespace dppstat
