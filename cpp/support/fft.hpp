// The one Fourier transform the library needs, on FFTW or on Eigen's FFT.
#pragma once

#include <functional>
#include <string>

#include "support/numbers.hpp"

namespace dppstat {

std::string fft_library();

// A function that replaces x[0..half] by x[0] + 2 Σ_{0<k<half} x[k] cos(π j k / half)
// + (−1)^j x[half], j = 0..half. Each thread needs its own.
std::function<void(Reals &)> cosine_transform(Index half);

} // namespace dppstat
