// Compiled once for each instruction set, under the name DPPSTAT_MODULE.
#include "bindings/arrays.hpp"
#include "support/fft.hpp"

PYBIND11_MODULE(DPPSTAT_MODULE, module) {
  using namespace dppstat;
  module.attr("instruction_set") = DPPSTAT_INSTRUCTION_SET;
  module.def("fft_library", &fft_library);
  module.def("default_threads", &default_threads);
  bind_geometry(module);
  bind_spectral(module);
  bind_sampling(module);
  bind_likelihood(module);
  bind_summaries(module);
}
