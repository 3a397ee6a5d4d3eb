// Throughput of the projection sampler: a Gaussian DPP on the unit square at α = 0.8 α_max.
// Usage: sampler_throughput [threads [mean count ...]]
#include <algorithm>
#include <cstdio>
#include <exception>
#include <string>

#include "draw_timing.hpp"
#include "sampling/spectral_process.hpp"

namespace {

using namespace dppstat;

ProcessPtr gaussian(double mean_count, Precision precision) {
  const double peak = 0.8 * 0.8;
  const double alpha = std::sqrt(peak / (pi * mean_count));
  const auto reach = static_cast<int>(5 / (pi * alpha));
  Points frequencies(2);
  Reals eigenvalues;
  for (int i = 0; i <= reach; ++i) {
    for (int j = i == 0 ? 0 : -reach; j <= reach; ++j) {
      frequencies.coordinates.insert(frequencies.coordinates.end(), {1.0 * i, 1.0 * j});
      eigenvalues.push_back(peak * std::exp(-square(pi * alpha) * (i * i + j * j)));
    }
  }
  return make_torus_dpp(frequencies, eigenvalues, {}, {}, precision);
}

} // namespace

int main(int argc, char **argv) try {
  const int threads = argc > 1 ? std::stoi(argv[1]) : 1;
  Reals counts;
  for (int i = 2; i < argc; ++i) counts.push_back(std::stod(argv[i]));
  if (counts.empty()) counts = {100, 300, 1000, 3000};
  std::printf("%8s %14s %14s %20s\n", "points", "ms a draw", "points/s", "ms in double alone");
  for (const double n : counts) {
    const auto draws = static_cast<Index>(std::clamp(5e9 / (n * n * n), 1.0, 1000.0));
    const double screened = seconds_per_draw(*gaussian(n, Precision::screened), draws, threads);
    const double full = seconds_per_draw(*gaussian(n, Precision::full), draws, threads);
    std::printf("%8.0f %14.3f %14.0f %20.3f\n", n, 1e3 * screened, n / screened, 1e3 * full);
  }
  return 0;
} catch (const std::exception &error) {
  std::printf("usage: sampler_throughput [threads [mean count ...]] (%s)\n", error.what());
  return 1;
}
