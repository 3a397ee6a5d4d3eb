// The index type, constants and the elementary functions that hot loops inline.
#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "support/compiler.hpp"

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

// arccos x for x in [0, 1], within 1e-15. Loops vectorise.
inline double arccos(double x) {
  // In powers of 2x − 1: the polynomial through arccos(x)/√(1 − x) at 18 Chebyshev nodes.
  constexpr std::array<double, 18> c{
      1.4809609793861223,      -0.07601609123466503,   0.011029313317956408,
      -0.0021491358590073313,  0.00048205410117005957, -0.00011741250434087712,
      3.0187163874329807e-05,  -8.063537696592396e-06, 2.2160513114729183e-06,
      -6.225422851337414e-07,  1.7788201023888956e-07, -5.1580648955755017e-08,
      1.5287181890736672e-08,  -4.532423510579993e-09, 1.2046857338848187e-09,
      -3.6179104156985886e-10, 1.8968333077080185e-10, -5.804226235442103e-11};
  const double t = 2 * x - 1;
  double even = c[16], odd = c[17];
  DPPSTAT_UNROLL(8)
  for (int i = 14; i >= 0; i -= 2) {
    even = even * (t * t) + c[i];
    odd = odd * (t * t) + c[i + 1];
  }
  return std::sqrt(1 - x) * (even + t * odd);
}

} // namespace dppstat
