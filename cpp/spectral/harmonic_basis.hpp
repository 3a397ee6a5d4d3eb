#pragma once

#include "geometry/points.hpp"
#include "spectral/basis.hpp"
#include "spectral/levels.hpp"
#include "support/control.hpp"

namespace dppstat {

// The recurrences carry a factor 2^930, which keeps sin^m θ in range up to this degree.
constexpr Index max_harmonic_degree = 3500;

// Orthonormal real spherical harmonics on the unit sphere S^d. With orders l₁ ≤ … ≤ l_d = ℓ, each
// is cos or sin of l₁ times the azimuth, times for each polar angle θ_j, j = 2..d, the factor
// sin^l θ_j · p_n(cos θ_j): l = l_{j−1}, n = l_j − l, and p_n is the orthonormal Gegenbauer
// polynomial with parameter μ = l + (j − 1)/2.
class HarmonicBasis final : public Basis<double> {
public:
  // Each choice is a degree and a place among that degree's harmonics.
  HarmonicBasis(int sphere_dim, const std::vector<Levels::Choice> &choices);

  void propose(Index j, Random &random, double *x) override;
  void evaluate(const double *points, double *tile) const override;
  void evaluate(const double *points, float *tile) const override;

private:
  struct Factor {
    Index steps;    // n
    Index function; // j
  };
  // The factors on one polar angle that share l, and so one recurrence.
  struct Ladder {
    Index power = 0; // l
    double mu = 0, first = 0;
    Reals rise, fall; // p_{n+1} = rise[n] x p_n − fall[n] p_{n−1}
    std::vector<Factor> factors;

    void prepare();
    [[nodiscard]] double density(Index steps, double angle) const;
    [[nodiscard]] double density_bound(Index steps) const;
  };
  // Where a function finds its factor on one polar angle.
  struct Rung {
    Index ladder = 0, steps = 0;
    double bound = 0; // of the density; 0 until first needed
  };

  template <class T> void fill(const double *points, T *tile) const;

  Reals orders_, shifts_;                    // of the azimuthal waves
  std::vector<std::vector<Ladder>> ladders_; // per polar angle, by increasing l
  std::vector<std::vector<Rung>> rungs_;     // per polar angle and function
};

// All harmonics of one degree at unit vectors: (points, multiplicity), row by row.
Reals spherical_harmonics(const Points &points, Index degree, Control &control);

} // namespace dppstat
