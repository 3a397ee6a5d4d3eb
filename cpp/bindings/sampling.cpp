#include <pybind11/complex.h>

#include "bindings/arrays.hpp"
#include "envelopes/replicates.hpp"
#include "sampling/births.hpp"
#include "sampling/cell_process.hpp"
#include "sampling/cftp.hpp"
#include "sampling/chain.hpp"
#include "sampling/clusters.hpp"
#include "sampling/nulls.hpp"
#include "sampling/spectral_process.hpp"
#include "sampling/sweep.hpp"
#include "sampling/thinning.hpp"
#include "sampling/types.hpp"

namespace dppstat {
namespace {

// Keeps pybind11 from treating the factory as a Python callable.
struct Interaction {
  BoundsFactory bounds;
  std::shared_ptr<const BirthLaw> law = nullptr;
};

Precision precision_of(bool screened) { return screened ? Precision::screened : Precision::full; }

void bind_spectral_processes(py::module_ &module) {
  py::class_<SpectralTail>(module, "SpectralTail")
      .def(py::init<>())
      .def(py::init([](double trials, double probability, double table_radius, const Reals &sides,
                       const Array &cumulative, const Array &log_radii) {
        return SpectralTail{trials, probability,          table_radius,
                            sides,  to_reals(cumulative), to_reals(log_radii)};
      }))
      .def("with_probability", [](SpectralTail tail, double probability) {
        tail.probability = probability;
        return tail;
      });
  py::class_<Quota>(module, "Quota").def(py::init<>()).def(py::init<Index, double>());
  module.def("torus_dpp", [](const Array &frequencies, const Array &eigenvalues,
                             const SpectralTail &tail, const Array &given, const Array &loadings,
                             bool screened, const Quota &quota) {
    return make_torus_dpp(to_points(frequencies), to_reals(eigenvalues), tail,
                          {to_points(given), to_points(loadings)}, precision_of(screened), quota);
  });
  module.def("typed_torus_dpp",
             [](const Array &frequencies, const Array &eigenvalues, const Array &vectors,
                const SpectralTail &tail, const Array &tail_vectors) {
               return make_typed_torus_dpp({to_points(frequencies), to_reals(eigenvalues),
                                            to_points(vectors), tail, to_points(tail_vectors)});
             });
  module.def("sphere_dpp", [](int dim, const Array &eigenvalues, const Array &given,
                              const Array &loadings, bool screened, const Quota &quota) {
    return make_sphere_dpp(dim, to_reals(eigenvalues), {to_points(given), to_points(loadings)},
                           precision_of(screened), quota);
  });
  module.def("ginibre",
             [](double squared_radius, double retention, double bulk, const Array &masses,
                const Array &given, const Array &loadings, bool screened) {
               return make_ginibre(squared_radius, retention, bulk, to_reals(masses),
                                   {to_points(given), to_points(loadings)}, precision_of(screened));
             });
  module.def("sweep", [](double circumference, double width, Index slabs, double reach,
                         double retention, int axis) {
    return make_sweep({circumference, width, slabs, reach, retention, axis});
  });
}

void bind_births(py::module_ &module) {
  py::class_<BirthKernel, std::shared_ptr<BirthKernel>>(module, "BirthKernel")
      .def(py::init([](const Array &edges, const Array &rates, int first_octave, int bits,
                       double per_square, const Array &coefficients, const Array &shares) {
        BirthKernel kernel{to_reals(edges), to_reals(rates), first_octave, bits, per_square, {},
                           to_reals(shares)};
        kernel.set_coefficients(to_reals(coefficients));
        return kernel;
      }));
  py::class_<BirthProcess, Process, std::shared_ptr<BirthProcess>>(module, "BirthProcess")
      .def("decide",
           [](const BirthProcess &process, const Array &points, double time, const Array &at,
              const Array &rates) {
             const auto work = [&, x = to_points(points), y = to_points(at),
                                marks = to_reals(rates)](Control &control) {
               return process.decide(x, time, y, marks, control);
             };
             return to_array(released(1, work));
           })
      .def("survey", [](const BirthProcess &process, const Array &points, double time,
                        const Array &at, Index depth) {
        const auto work = [&, x = to_points(points), y = to_points(at)](Control &control) {
          return process.survey(x, time, y, depth, control);
        };
        return to_array(released(1, work), {at.shape(0), 2, depth});
      });
  module.def("births", [](const std::shared_ptr<BirthKernel> &kernel, const Array &until,
                          const Array &margins, int dim, const Reals &sides, double radius,
                          double end, const Array &given) {
    if (margins.size() != until.size() * length(kernel->shares) * BirthMargins::entries)
      throw py::value_error("the margins have the wrong shape");
    return make_births(kernel, {to_reals(until), to_reals(margins)}, {dim, sides, radius}, end,
                       to_points(given));
  });
}

std::vector<Points> states_of(const Chain &chain, const std::vector<Array> &arrays) {
  std::vector<Points> states;
  states.reserve(arrays.size());
  for (const Array &array : arrays) states.push_back(to_points(array, chain.coordinates()));
  return states;
}

void bind_chain(py::module_ &module) {
  py::class_<PairFunction>(module, "PairFunction").def(py::init<Reals, Reals, double>());
  py::class_<Chain, Process, std::shared_ptr<Chain>>(module, "Chain")
      .def(py::init([](const std::vector<PairFunction> &functions, const std::vector<Reals> &cuts,
                       const Array &logs, const Reals &origin, const Reals &sides,
                       double expected_count, const WindowPtr &window, const Array &given,
                       const WindowPtr &gap, Index count, Index steps) {
        return Chain({{static_cast<int>(logs.shape(0)), functions},
                      {cuts, to_reals(logs)},
                      origin,
                      sides,
                      expected_count,
                      window,
                      to_points(given),
                      gap,
                      count},
                     steps);
      }))
      .def("run",
           [](const Chain &chain, const std::vector<Array> &arrays, Index records,
              std::uint64_t seed, int threads) {
             const std::vector<Points> starts = states_of(chain, arrays);
             std::vector<std::vector<Points>> runs(starts.size());
             released(threads, [&](Control &control) {
               control.parallel_for(length(starts), [&](Index i) {
                 Random random(seed, i);
                 runs[i] = chain.run(starts[i], records, random, control);
               });
             });
             py::list states;
             for (auto &run : runs)
               for (Points &points : run) states.append(to_array(std::move(points)));
             return states;
           })
      .def("statistics", [](const Chain &chain, const std::vector<Array> &arrays, int threads) {
        const std::vector<Points> states = states_of(chain, arrays);
        const Index size = chain.statistics_size();
        Reals sums(length(states) * size);
        released(threads, [&](Control &control) {
          control.parallel_for(length(states), [&](Index i) {
            chain.add_statistics(states[i], sums.data() + i * size, control);
          });
        });
        return to_array(std::move(sums), {length(states), 2, size / 2});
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
      .def_static("pairwise", [](const Reals &sides, const PairFunction &function) {
        return Interaction{pairwise_bounds(sides, function)};
      });
  py::class_<Cftp, Process, std::shared_ptr<Cftp>>(module, "Cftp")
      .def(py::init([](const Interaction &interaction, const Reals &origin, const Reals &sides,
                       double intensity, double first_time, double max_time, const Array &given,
                       const WindowPtr &observed, const WindowPtr &gap, const Array &detected) {
        Detection detection;
        if (detected.size() > 0)
          detection = {{detected.shape(), detected.shape() + detected.ndim()}, to_reals(detected)};
        return Cftp({interaction.bounds, origin, sides, intensity, first_time, max_time,
                     to_points(given, static_cast<int>(sides.size())), observed, gap, detection,
                     interaction.law});
      }))
      .def("run", [](const Cftp &cftp, std::uint64_t seed, bool traced) {
        Random random(seed, 0);
        auto run = released(1, [&](Control &control) { return cftp.run(random, traced, control); });
        return py::make_tuple(to_array(std::move(run.points)), run.stopping_time,
                              run.coalescence_time, to_array(std::move(run.trace)));
      });
}

template <class Scalar> void bind_cell_dpp(py::module_ &module, const char *name) {
  using Table = py::array_t<Scalar, py::array::c_style>;
  using Functions = CellFunctions<Scalar>;
  py::class_<Functions, std::shared_ptr<Functions>>(module, name)
      .def(py::init([](const Array &lows, const Array &sides, const std::vector<Index> &faces,
                       double radius, const WindowPtr &window, int order, const Table &table,
                       const Array &peaks) {
        return std::make_shared<Functions>(
            Cells{to_points(lows), to_points(sides), faces, radius, window}, order, table.data(),
            table.size(), to_points(peaks));
      }))
      .def("process",
           [](const std::shared_ptr<Functions> &functions, const Array &eigenvalues,
              double independent_mean, Index count) {
             return CellDpp<Scalar>{functions, to_reals(eigenvalues), independent_mean}.process(
                 count);
           })
      .def("interaction", [](const std::shared_ptr<Functions> &functions, const Array &eigenvalues,
                             double independent_mean) {
        const CellDpp<Scalar> dpp{functions, to_reals(eigenvalues), independent_mean};
        return Interaction{dpp.bounds(), dpp.births()};
      });
}

void bind_clusters(py::module_ &module) {
  py::enum_<Offspring>(module, "Offspring")
      .value("normal", Offspring::normal)
      .value("uniform", Offspring::uniform)
      .value("cauchy", Offspring::cauchy);
  py::class_<Strays>(module, "Strays").def(py::init<double, double, Reals>());
  py::class_<ClusterProcess, Process, std::shared_ptr<ClusterProcess>>(module, "ClusterProcess")
      .def(py::init([](const ProcessPtr &parents, double size, double size_cv, double scale,
                       double scale_cv, const Reals &low, const Reals &span, bool fertile,
                       Offspring offspring, const Strays &strays, const WindowPtr &window) {
        return ClusterProcess(
            parents, {size, size_cv, scale, scale_cv, low, span, fertile, offspring, strays},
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
      .def(
          "simulate",
          [](const Process &process, std::uint64_t seed, Index first, Index count, int threads,
             const py::object &watcher) {
            const auto work = [&](Control &control) {
              return simulate(process, {seed, first, count}, control);
            };
            auto patterns = released(threads, work, watcher);
            py::list arrays;
            for (Points &points : patterns) arrays.append(to_array(std::move(points)));
            return arrays;
          },
          py::arg("seed"), py::arg("first"), py::arg("count"), py::arg("threads"),
          py::arg("watcher") = py::none());
  module.def("poisson", &make_poisson);
  module.def("union", &make_union);
  module.def("placed", &make_placed);
  module.def("renumbered", &make_renumbered);
  module.def("relabelled", [](const Array &rows) { return make_relabelled(to_points(rows)); });
  module.def("shifted",
             [](const Array &rows, const std::vector<int> &groups, const Reals &low,
                const Reals &sides) { return make_shifted(to_points(rows), groups, low, sides); });
  module.def("rounded", &make_rounded);
  bind_spectral_processes(module);
  module.def("thinned", [](const ProcessPtr &source, const Reals &centre, const Reals &half_sides,
                           const Array &powers, const Array &coefficients,
                           const std::vector<std::tuple<Reals, Reals, Array>> &layers) {
    LogRetention retention{centre,
                           half_sides,
                           to_points(powers, static_cast<int>(centre.size())),
                           to_reals(coefficients),
                           {}};
    for (const auto &[low, sides, values] : layers)
      retention.layers.push_back({low, sides, to_points(values)});
    return make_thinned(source, std::move(retention));
  });
  bind_births(module);
  bind_chain(module);
  bind_cftp(module);
  bind_cell_dpp<float>(module, "RealCellFunctions");
  bind_cell_dpp<std::complex<float>>(module, "ComplexCellFunctions");
  bind_clusters(module);
}

} // namespace dppstat
