// Sampling a DPP by births alone; docs/simulation.md has the derivation.
//
// Time is s = −log(1 − τ), where τ is the largest eigenvalue of the process born so far. Lengths
// are in mean spacings of the process on its bound, so τ is also its intensity.
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// R_s(r) = J_s(r)/J_s(0), in pieces of degree 7 in both s and r². Time is cut into panels, and each
// octave of r² into 2^bits equal pieces. With no coefficients, it stands for Ginibre's kernel.
// With several types, R_ij = J_ij/√(J_ii(0) J_jj(0)), and a point's last coordinate is its type.
struct BirthKernel {
  static constexpr Index terms = 8;
  struct alignas(64) Piece {
    std::array<double, terms * terms> values; // (powers of r², powers of s)
  };

  Reals edges; // of the panels
  Reals rates; // (types, panels, terms): proposals to a unit of volume and of s, as a polynomial
  int first_octave = 0, bits = 0;
  double per_square = 1;           // the table's argument is r² · per_square + 2^first_octave
  std::vector<Piece> coefficients; // (panels, pairs of types, pieces); the last piece is 0
  Reals shares = {1};              // of each type in the intensity

  void set_coefficients(const Reals &values);
};

// The most, but for a rare excess, by which points beyond a distance lower the rate of births.
struct BirthMargins {
  // Entry i serves r² from 2^first_octave · 2^(i div 8) · (1 + (i mod 8)/8) on.
  // Entry distances + m serves m neighbours so far, and distances + counts + m as many of the
  // birth's own type. The largest of the three counts.
  static constexpr int first_octave = -8, distances = 256, counts = 32,
                       entries = distances + 2 * counts;

  Reals until;  // the time at which each row ends
  Reals values; // (rows, types, entries), per unit of τ and of the share: 0 from the reach on
};

// The torus [0, sides), or, with no sides, the sphere S^dim of the radius. No neighbour may be
// needed from further than half a side.
struct BirthSpace {
  int dim;
  Reals sides;
  double radius;
};

class BirthProcess : public Process {
public:
  // For each location, 1 if a proposal among the points is accepted with that mark, a rate per unit
  // of τ, and otherwise 0.
  virtual Reals decide(const Points &points, double time, const Points &locations,
                       const Reals &marks, Control &control) const = 0;
  // (locations, 2, depth): for m = 0, 1, …, the squared distance to neighbour m + 1, and the rate
  // per unit of τ given the m nearest. The distance is infinite once none is left.
  virtual Reals survey(const Points &points, double time, const Points &locations, Index depth,
                       Control &control) const = 0;
};

// Runs until `end`. The `given` points are present from the start, and are not returned.
std::shared_ptr<BirthProcess> make_births(std::shared_ptr<BirthKernel> kernel,
                                          const BirthMargins &margins, const BirthSpace &space,
                                          double end, Points given);

} // namespace dppstat
