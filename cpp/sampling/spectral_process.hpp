// DPPs given by eigenvalues: select eigenfunctions, then run the projection sampler on them.
#pragma once

#include <set>

#include "sampling/process.hpp"
#include "sampling/projection.hpp"

namespace dppstat {

// The frequencies beyond the table, whose eigenvalues are all small. Their number is binomial with
// the right mean and variance, and each is the lattice point nearest a draw from φ.
struct SpectralTail {
  double trials = 0, probability = 0;
  double table_radius = 0; // the table holds each k with ‖k / sides‖ up to this
  Reals sides;
  Reals cumulative, log_radii; // the distribution function of log ‖k / sides‖
};

constexpr double sine_shift = 0.25;

// 1 for the frequency 0, and otherwise 2: a cosine and a sine.
Reals wave_multiplicities(const Points &frequencies);

// One draw's waves from the tail: for each, its frequency and then its shift.
std::set<Reals> tail_waves(const SpectralTail &tail, Random &random, Control &control);

// Points that the process is conditioned to contain, for its Palm distribution.
struct PalmCondition {
  Points given{1};
  // Orthonormal columns that span those of √λ_j φ_j(given). On a torus there is row 2·level +
  // member for each wave, and then a row for each given point, which stands for the tail. A
  // sphere has the harmonics of its first degrees in the place of the waves. For Ginibre there is a
  // complex row for each power.
  Points loadings{1};
};

// Conditions on the number of points: eigenfunctions are selected anew until they make up `count`
// together with a Poisson number of independent points.
struct Quota {
  Index count = -1; // negative for no condition
  double independent_mean = 0;

  bool is_met(Index selected, Random &random) const {
    return count < 0 || selected + random.poisson(independent_mean) == count;
  }
};

// On the unit torus. `frequencies` holds one of each pair ±k. Given points are not returned.
ProcessPtr make_torus_dpp(Points frequencies, const Reals &eigenvalues, SpectralTail tail,
                          PalmCondition palm, Precision precision, Quota quota = {});

// On the unit sphere S^dim, with one eigenvalue to a degree.
ProcessPtr make_sphere_dpp(int dim, const Reals &eigenvalues, PalmCondition palm,
                           Precision precision, Quota quota);

// The standard Ginibre process on |z|² ≤ squared_radius, thinned to `retention`. The powers below
// `bulk` lie wholly in the disc, and `masses` gives the share inside for those that follow.
ProcessPtr make_ginibre(double squared_radius, double retention, double bulk, Reals masses,
                        PalmCondition palm, Precision precision);

} // namespace dppstat
