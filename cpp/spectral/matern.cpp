#include "spectral/matern.hpp"

#include <Eigen/Core>

#include <algorithm>

#include "support/numbers.hpp"

namespace dppstat {

namespace {

constexpr Index lanes = 8;
using Batch = Eigen::Array<double, lanes, 1>;

// ∫ exp(ν(u − e^u + 1) − x² e^(−u) / (4ν)) du by the trapezoidal rule, outward from the mode.
// The integrand is analytic and log-concave, so the rule converges geometrically.
Batch integrals(double nu, const Batch &x) {
  const Batch pull = x * x / (4 * nu), curvature = (nu * nu + x * x).sqrt();
  const Batch start = x * x / (2 * nu * (nu + curvature)), mode = start.log1p();
  const Batch step = (0.62 * curvature.sqrt().inverse()).min(0.22), growth = step.expm1();
  const Batch peak = nu * (mode - start) - pull / (1 + start);
  Batch sum = Batch::Ones();
  for (const double sign : {1.0, -1.0}) {
    const Batch shrinkage = -growth / (1 + growth), change = sign > 0 ? growth : shrinkage;
    const Batch back = sign > 0 ? shrinkage : growth;
    Batch excess = start, power = 1 + start, pulled = pull / power; // e^u − 1, e^u, pull e^(−u)
    for (int i = 1;; ++i) {
      excess += power * change;
      power += power * change;
      pulled += pulled * back;
      // A term of e^(−40) is lost to the sum, so a lane does not depend on the others.
      const Batch exponent = (nu * (mode + sign * i * step - excess) - pulled - peak).max(-40.0);
      if (!(exponent.maxCoeff() > -40)) break;
      sum += exponent.exp();
    }
  }
  return (peak < -700).select(0.0, sum * step * peak.exp());
}

} // namespace

void matern_correlation(double nu, const double *x, Index count, double *out) {
  // Γ(ν) e^ν / ν^ν. For large ν the quadrature itself avoids the cancellation in that formula.
  const double normaliser =
      nu > 4 ? integrals(nu, Batch::Zero())[0] : std::exp(log_gamma(nu) + nu - nu * std::log(nu));
  const double least = nu < 0.9 ? 1e-4 : 1e-10, most = 1e3 + 60 * std::sqrt(nu);
  const double rough = nu < 0.9 ? std::exp(log_gamma(1 - nu) - log_gamma(1 + nu)) : 0;
  Batch waiting = Batch::Ones();
  std::array<Index, lanes> places{};
  for (Index i = 0, used = 0; i < count; ++i) {
    if (x[i] >= least && x[i] < most) {
      waiting[used] = x[i];
      places[used++] = i;
    } else if (x[i] < least && nu < 0.9) { // two terms of each branch of the series at 0
      const double y = x[i] * x[i] / 4;
      out[i] = 1 + y / (1 - nu) - rough * std::pow(x[i] / 2, 2 * nu) * (1 + y / (1 + nu));
    } else {
      out[i] = std::isnan(x[i]) ? x[i] : static_cast<double>(x[i] < least);
    }
    if (used == lanes || (i == count - 1 && used > 0)) {
      const Batch values = (integrals(nu, waiting) / normaliser).min(1.0);
      while (used > 0) {
        --used;
        out[places[used]] = values[used];
      }
    }
  }
}

} // namespace dppstat
