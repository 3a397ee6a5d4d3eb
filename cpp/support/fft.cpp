#include "support/fft.hpp"

#ifdef DPPSTAT_FFTW
#include <fftw3.h>

#include <map>
#include <mutex>
#ifndef _WIN32
#include <pthread.h>
#endif
#else
#include <unsupported/Eigen/FFT>
#endif

namespace dppstat {

#ifdef DPPSTAT_FFTW
namespace {

// FFTW's planner is not thread-safe. The lock is held across a fork, so a child finds it free.
std::mutex planner;
#ifndef _WIN32
[[maybe_unused]] const int fork_hook =
    pthread_atfork([] { planner.lock(); }, [] { planner.unlock(); }, [] { planner.unlock(); });
#endif

fftw_plan cached_plan(Index half) {
  // Never destroyed: a daemon thread may still be here while the process exits.
  static auto &plans = *new std::map<Index, fftw_plan>;
  const std::scoped_lock lock(planner);
  fftw_plan &plan = plans[half];
  if (plan == nullptr) {
    Reals line(half + 1);
    plan = fftw_plan_r2r_1d(static_cast<int>(half + 1), line.data(), line.data(), FFTW_REDFT00,
                            FFTW_ESTIMATE | FFTW_UNALIGNED);
  }
  return plan;
}

} // namespace

std::string fft_library() { return "FFTW"; }

std::function<void(Reals &)> cosine_transform(Index half) {
  return [plan = cached_plan(half)](Reals &x) { fftw_execute_r2r(plan, x.data(), x.data()); };
}

#else

std::string fft_library() { return "Eigen"; }

std::function<void(Reals &)> cosine_transform(Index half) {
  return [half, fft = Eigen::FFT<double>(), even = Reals(2 * half),
          spectrum = std::vector<std::complex<double>>()](Reals &x) mutable {
    for (Index k = 0; k < 2 * half; ++k) even[k] = x[k <= half ? k : 2 * half - k];
    fft.fwd(spectrum, even);
    for (Index j = 0; j <= half; ++j) x[j] = spectrum[j].real();
  };
}

#endif

} // namespace dppstat
