#include "bindings/arrays.hpp"
#include "support/fft.hpp"

PYBIND11_MODULE(_native, module) {
  using namespace dppstat;
  module.def("fft_library", &fft_library);
  module.def("default_threads", &default_threads);
  module.def("limit_default_threads", &limit_default_threads);
  module.def("forget_threads", &forget_threads);
  module.def("bound_processors", &bound_processors);
  bind_geometry(module);
  bind_spectral(module);
  bind_sampling(module);
  bind_likelihood(module);
  bind_summaries(module);
}
