// Throughput of the birth sampler in the plane, on one core, without Python.
// Usage: birth_throughput TABLES [mean count ...], with TABLES from `python bench/births.py
// --tables`.
#include <cstdio>
#include <fstream>
#include <stdexcept>
#include <string>

#include "draw_timing.hpp"
#include "sampling/births.hpp"

namespace {

using namespace dppstat;

// Its length, and then its values.
Reals read_list(std::istream &file) {
  Index count = 0;
  file >> count;
  Reals values(count);
  for (double &value : values) file >> value;
  if (!file) throw std::runtime_error("the tables cannot be read");
  return values;
}

} // namespace

int main(int argc, char **argv) try {
  std::ifstream file(argc > 1 ? argv[1] : "");
  const auto kernel = std::make_shared<BirthKernel>();
  kernel->edges = read_list(file);
  kernel->rates = read_list(file);
  kernel->first_octave = static_cast<int>(read_list(file).at(0));
  kernel->bits = static_cast<int>(read_list(file).at(0));
  kernel->per_square = read_list(file).at(0);
  kernel->set_coefficients(read_list(file));
  const BirthMargins margins{read_list(file), read_list(file)};

  Reals counts;
  for (int i = 2; i < argc; ++i) counts.push_back(std::stod(argv[i]));
  if (counts.empty()) counts = {300, 1e4, 1e6};
  std::printf("%10s %14s %12s %14s\n", "points", "alpha/its max", "ns a point", "points/s");
  for (const double n : counts) {
    for (const double share : {0.5, 0.8, 1.0}) {
      const double side = std::sqrt(n) / share;
      const double end = std::min(-std::log1p(-square(share)), kernel->edges.back());
      const auto process = make_births(kernel, margins, {2, {side, side}, 0}, end, Points(2));
      const double seconds = seconds_per_draw(*process, static_cast<Index>(1 + 2e5 / n), 1);
      std::printf("%10.0f %14.1f %12.0f %14.0f\n", n, share, 1e9 * seconds / n, n / seconds);
    }
  }
  return 0;
} catch (const std::exception &error) {
  std::printf("usage: birth_throughput TABLES [mean count ...] (%s)\n", error.what());
  return 1;
}
