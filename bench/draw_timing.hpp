#pragma once

#include <algorithm>
#include <chrono>

#include "envelopes/replicates.hpp"

namespace dppstat {

// The median over five batches.
inline double seconds_per_draw(const Process &process, Index draws, int threads) {
  Reals times;
  for (Index batch = 0; batch < 5; ++batch) {
    Control control(threads);
    const auto start = std::chrono::steady_clock::now();
    simulate(process, {1, batch * draws, draws}, control);
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    times.push_back(elapsed.count() / static_cast<double>(draws));
  }
  std::sort(times.begin(), times.end());
  return times[2];
}

} // namespace dppstat
