#include "spectral/matern.hpp"

#include <algorithm>

#include "support/numbers.hpp"

namespace dppstat {

MaternCorrelation::MaternCorrelation(double nu) : nu_(nu) {
  // Γ(ν) e^ν / ν^ν. For large ν the quadrature itself avoids the cancellation in that formula.
  normaliser_ = nu > 4 ? integral(0) : std::exp(log_gamma(nu) + nu - nu * std::log(nu));
}

// ∫ exp(ν(u − e^u + 1) − x² e^(−u) / (4ν)) du by the trapezoidal rule, outward from the mode.
// The integrand is analytic and log-concave, so the rule converges geometrically.
double MaternCorrelation::integral(double x) const {
  const double pull = x * x / (4 * nu_);
  const double curvature = std::hypot(nu_, x);
  const double mode = std::log((nu_ + curvature) / (2 * nu_));
  const double step = std::min(0.22, 0.62 / std::sqrt(curvature));
  const double growth = std::expm1(step);
  const double start = std::expm1(mode);
  const double peak = nu_ * (mode - start) - pull / (1 + start);
  if (peak < -740) return 0;
  double sum = 1;
  for (const double sign : {1.0, -1.0}) {
    const double change = sign > 0 ? growth : -growth / (1 + growth);
    double excess = start;    // e^u − 1
    double power = 1 + start; // e^u
    for (int i = 1;; ++i) {
      excess += power * change;
      power += power * change;
      const double exponent = nu_ * (mode + sign * i * step - excess) - pull / power - peak;
      if (!(exponent > -36)) break;
      sum += std::exp(exponent);
    }
  }
  return sum * step * std::exp(peak);
}

double MaternCorrelation::operator()(double x) const {
  if (std::isnan(x)) return x;
  if (x > 1e150) return 0;
  // Two terms of each branch of the series at 0; the next are below 1e-16.
  if (nu_ < 0.9 && x < 1e-4) {
    const double y = x * x / 4;
    const double rough =
        std::exp(log_gamma(1 - nu_) - log_gamma(1 + nu_)) * std::pow(x / 2, 2 * nu_);
    return 1 + y / (1 - nu_) - rough * (1 + y / (1 + nu_));
  }
  if (x < 1e-10) return 1;
  return std::min(integral(x) / normaliser_, 1.0);
}

} // namespace dppstat
