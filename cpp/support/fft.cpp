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

enum class Kind : char { cosine, forward, backward };

fftw_complex *as_fftw(std::complex<double> *waves) {
  return reinterpret_cast<fftw_complex *>(waves);
}

fftw_plan cached_plan(Kind kind, Index count) {
  // Never destroyed: a daemon thread may still be here while the process exits.
  static auto &plans = *new std::map<std::pair<Kind, Index>, fftw_plan>;
  const std::scoped_lock lock(planner);
  fftw_plan &plan = plans[{kind, count}];
  if (plan != nullptr) return plan;
  constexpr unsigned flags = FFTW_ESTIMATE | FFTW_UNALIGNED;
  const auto n = static_cast<int>(count);
  Reals line(count);
  std::vector<std::complex<double>> waves(count / 2 + 1);
  if (kind == Kind::cosine)
    plan = fftw_plan_r2r_1d(n, line.data(), line.data(), FFTW_REDFT00, flags);
  if (kind == Kind::forward)
    plan = fftw_plan_dft_r2c_1d(n, line.data(), as_fftw(waves.data()), flags);
  if (kind == Kind::backward)
    plan = fftw_plan_dft_c2r_1d(n, as_fftw(waves.data()), line.data(), flags);
  return plan;
}

} // namespace

std::string fft_library() { return "FFTW"; }

std::function<void(Reals &)> cosine_transform(Index half) {
  return [plan = cached_plan(Kind::cosine, half + 1)](Reals &x) {
    fftw_execute_r2r(plan, x.data(), x.data());
  };
}

void real_to_waves(Reals &x, std::complex<double> *waves) {
  fftw_execute_dft_r2c(cached_plan(Kind::forward, length(x)), x.data(), as_fftw(waves));
}

void waves_to_real(std::complex<double> *waves, Reals &x) {
  fftw_execute_dft_c2r(cached_plan(Kind::backward, length(x)), as_fftw(waves), x.data());
}

#else

namespace {

Eigen::FFT<double> &real_transform() {
  thread_local auto fft = [] {
    Eigen::FFT<double> made;
    made.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    made.SetFlag(Eigen::FFT<double>::Unscaled);
    return made;
  }();
  return fft;
}

} // namespace

void real_to_waves(Reals &x, std::complex<double> *waves) {
  real_transform().fwd(waves, x.data(), length(x));
}

void waves_to_real(std::complex<double> *waves, Reals &x) {
  real_transform().inv(x.data(), waves, length(x));
}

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
