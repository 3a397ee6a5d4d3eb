#pragma once

#include "support/numbers.hpp"

namespace dppstat {

// The Matérn correlation 2^(1−ν) x^ν K_ν(x) / Γ(ν) at `count` places, for any ν > 0 and x ≥ 0,
// within 1e-14. Neither K_ν nor Γ(ν) is formed, so nothing overflows.
void matern_correlation(double nu, const double *x, Index count, double *out);

} // namespace dppstat
