// The index type, constants and the elementary functions that hot loops inline.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace dppstat {

using Index = std::ptrdiff_t;
using Reals = std::vector<double>;

constexpr double pi = 3.14159265358979323846;
constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double undefined = std::numeric_limits<double>::quiet_NaN();

template <class Container> Index length(const Container &items) {
  return static_cast<Index>(items.size());
}

constexpr double square(double x) { return x * x; }

// log Γ(x) for x > 0 by Stirling's series. std::lgamma writes a global and so races.
inline double log_gamma(double x) {
  double product = 1;
  while (x < 16) {
    product *= x;
    x += 1;
  }
  const double y = 1 / (x * x);
  const double series =
      (1.0 / 12 - y * (1.0 / 360 - y * (1.0 / 1260 - y * (1.0 / 1680 - y / 1188)))) / x;
  return (x - 0.5) * std::log(x) - x + 0.5 * std::log(2 * pi) + series - std::log(product);
}

// Taylor coefficients of sin(2πz)/z in z².
template <class T, int Terms> constexpr std::array<T, Terms> sine_coefficients() {
  std::array<T, Terms> coefficients{};
  double term = 2 * pi;
  for (int i = 0; i < Terms; ++i) {
    coefficients[i] = static_cast<T>(term);
    term *= -4 * pi * pi / ((2 * i + 2) * (2 * i + 3));
  }
  return coefficients;
}

// cos(2π turns) to the precision of T, for |turns| < 2^51. Free of branches, so loops vectorise.
template <class T> inline T cos_turns(double turns) {
  constexpr double rounder = 0x1.8p52;
  constexpr int terms = sizeof(T) == sizeof(float) ? 7 : 11;
  constexpr auto coefficients = sine_coefficients<T, terms>();
  const T z = T(0.25) - std::abs(static_cast<T>(turns - ((turns + rounder) - rounder)));
  T sum = coefficients[terms - 1];
  for (int i = terms - 2; i >= 0; --i) sum = sum * (z * z) + coefficients[i];
  return sum * z;
}

// Taylor coefficients of arcsin(s)/s in s².
template <int Terms> constexpr std::array<double, Terms> arcsine_coefficients() {
  std::array<double, Terms> coefficients{};
  double central = 1; // (2i choose i)/4^i
  for (int i = 0; i < Terms; ++i) {
    coefficients[i] = central / (2 * i + 1);
    central *= (2.0 * i + 1) / (2 * i + 2);
  }
  return coefficients;
}

// arccos x for x in [0, 1], within 1e-15, from the sine of a quarter of it. Loops vectorise.
inline double arccos(double x) {
  constexpr auto coefficients = arcsine_coefficients<16>();
  const double squared_sine = (1 - x) / (4 + std::sqrt(8 + 8 * x));
  double sum = coefficients.back();
#pragma GCC unroll 16
  for (int i = 14; i >= 0; --i) sum = sum * squared_sine + coefficients[i];
  return 4 * std::sqrt(squared_sine) * sum;
}

} // namespace dppstat
