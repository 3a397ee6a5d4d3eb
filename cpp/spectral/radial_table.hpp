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
  RadialTable(int first_octave, int bits, Reals coefficients, double at_zero);

  double operator()(double squared) const {
    std::uint64_t word = 0;
    std::memcpy(&word, &squared, sizeof word);
    const Index piece = static_cast<Index>(word >> shift_) - first_key_;
    if (piece < 0) return at_zero_;
    if (piece >= pieces_) return 0;
    const auto fraction = static_cast<Index>(word & ((std::uint64_t{1} << shift_) - 1));
    const double t = static_cast<double>(fraction) * scale_ - 1;
    const double t2 = t * t;
    const double *c = &coefficients_[piece * terms];
    return (c[0] + c[1] * t) + (c[2] + c[3] * t) * t2 +
           ((c[4] + c[5] * t) + (c[6] + c[7] * t) * t2) * (t2 * t2);
  }

  // An r² from which on it is 0.
  [[nodiscard]] double end() const {
    const auto word = static_cast<std::uint64_t>(first_key_ + pieces_) << shift_;
    double squared = 0;
    std::memcpy(&squared, &word, sizeof word);
    return squared;
  }

private:
  unsigned shift_ = 52;
  Index first_key_ = 0;
  Index pieces_ = 0;
  double scale_ = 0;
  double at_zero_ = 0;
  Reals coefficients_;
};

// Lagrange interpolation of order 10 in equally spaced samples, at a fractional index.
// The end samples continue outward.
double interpolate(const double *samples, Index count, double position);
// The same for (count, width) samples, giving (positions, width).
Reals interpolate_rows(const double *samples, Index count, Index width, const Reals &positions);

} // namespace dppstat
