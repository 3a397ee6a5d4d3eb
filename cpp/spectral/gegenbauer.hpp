// Series in G_ℓ(cos s), the Gegenbauer polynomial of the sphere S^dim scaled to G_ℓ(1) = 1.
// It is cos ℓs on the circle and Legendre's P_ℓ on S².
#pragma once

#include "support/control.hpp"

namespace dppstat {

// The number of spherical harmonics of a degree; 0 for a negative one.
double multiplicity(Index degree, int dim);

// Σ_ℓ coefficients[ℓ] G_ℓ(cos s) at each angle s.
Reals gegenbauer_series(const Reals &coefficients, const Reals &angles, int dim, Control &control);

// Σ_j weights[j] G_ℓ(cos angles[j]) for ℓ < count: the transpose of the series.
Reals gegenbauer_moments(const Reals &weights, const Reals &angles, int dim, Index count,
                         Control &control);

// The coefficients in G_ℓ of Σ_ℓ powers[ℓ] cos^ℓ s: Schoenberg to d-Schoenberg coefficients.
Reals powers_to_gegenbauer(const Reals &powers, int dim, Control &control);

} // namespace dppstat
