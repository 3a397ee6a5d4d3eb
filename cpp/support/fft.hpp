// The Fourier transforms that the library needs, on FFTW or on Eigen's FFT.
#pragma once

#include <complex>
#include <functional>
#include <string>

#include "support/numbers.hpp"

namespace dppstat {

std::string fft_library();

// A function that replaces x[0..half] by x[0] + 2 Σ_{0<k<half} x[k] cos(π j k / half)
// + (−1)^j x[half], j = 0..half. Each thread needs its own.
std::function<void(Reals &)> cosine_transform(Index half);

// waves[k] = Σ_j x[j] exp(−2πi j k / n), k = 0..n/2.
void real_to_waves(Reals &x, std::complex<double> *waves);
// n times the inverse of that. It may overwrite the waves.
void waves_to_real(std::complex<double> *waves, Reals &x);

} // namespace dppstat
