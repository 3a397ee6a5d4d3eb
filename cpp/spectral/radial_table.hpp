// Interpolated functions of distance.
#pragma once

#include <cstdint>
#include <cstring>

#include "support/numbers.hpp"

namespace dppstat {

// A piecewise polynomial of degree 7 in r². Each octave of r² is cut into 2^bits equal pieces, so
// a piece is found from the bits of r², and cusps at 0 are resolved. It is 0 past the last piece.
class RadialTable {
public:
  static constexpr Index terms = 8;

  RadialTable() = default;
  // The first piece starts at r² = 2^first_octave. `coefficients` holds, piece by piece, those of
  // 1, t, …, t⁷ with t in [−1, 1].
  RadialTable(int first_octave, int bits, const Reals &coefficients, double at_zero);

  double operator()(double squared) const {
    double t = 0;
    const double *c = &coefficients_[locate(squared, t)];
    const double t2 = t * t;
    return (c[0] + c[1] * t) + (c[2] + c[3] * t) * t2 +
           ((c[4] + c[5] * t) + (c[6] + c[7] * t) * t2) * (t2 * t2);
  }

  // Replaces each of `count` squares by its value. `count` is a multiple of 4, up to 32.
  void evaluate(double *squares, Index count) const;

  // An r² from which on it is 0.
  [[nodiscard]] double end() const { return most_ / per_square_ * (1 + 1e-15); }

  [[nodiscard]] Index pieces() const { return pieces_; }

  // The same function of r/factor.
  [[nodiscard]] RadialTable stretched(double factor) const {
    RadialTable other = *this;
    other.per_square_ /= square(factor);
    return other;
  }

private:
  // Where the piece's coefficients start, and in `t` the place within it. Free of branches.
  Index locate(double squared, double &t) const {
    std::uint64_t word = 0;
    squared *= per_square_;
    squared = squared < most_ ? squared : most_; // NaN too
    squared = squared > least_ ? squared : least_;
    std::memcpy(&word, &squared, sizeof word);
    const Index piece = static_cast<Index>(word >> shift_) - first_key_ + 1;
    word = (word << (64 - shift_) >> 12U) | 0x4000000000000000U; // the fraction's bits in [2, 4)
    std::memcpy(&t, &word, sizeof word);
    t -= 3;
    return terms * piece;
  }

  unsigned shift_ = 52;
  Index first_key_ = 0;
  Index pieces_ = 0;
  double per_square_ = 1;
  double least_ = 0, most_ = 0; // where the two constant pieces start
  // With a constant piece before the first, and one after the last.
  Reals coefficients_ = Reals(2 * terms);
};

// The distance 0, and then the Chebyshev nodes of each piece in the octaves first..last − 1.
Reals radial_nodes(int first, int last, int bits);
// A table for each of `rows` functions, from their values at the first of those nodes. There are
// none if a term of degree 8 might exceed `error`. `values` is (rows, nodes).
std::vector<RadialTable> radial_tables(int first, int bits, const Reals &values, Index rows,
                                       double error);

// Lagrange interpolation of order 10 in equally spaced samples, at a fractional index.
// The end samples continue outward.
double interpolate(const double *samples, Index count, double position);
// The same for (count, width) samples, giving (positions, width).
Reals interpolate_rows(const double *samples, Index count, Index width, const Reals &positions);

} // namespace dppstat
