#pragma once

#include <functional>

#include "support/control.hpp"
#include "support/tiles.hpp"

namespace dppstat {

// A = L S Lᵀ for a symmetric matrix A and given signs S, in tiles of 32 rows. With every sign
// positive, L is the Cholesky factor. Parallel, and can be cancelled. The tiles of zeros that begin
// a row stay so, and cost nothing.
class Cholesky {
public:
  // Writes the rows first..last − 1 of a column.
  using Fill = std::function<void(Index first, Index last, Index column, double *out)>;

  template <class Entry> static Fill from_entries(Entry entry) {
    return [entry](Index first, Index last, Index column, double *out) {
      for (Index row = first; row < last; ++row) out[row - first] = entry(row, column);
    };
  }

  // One sign to a row. `fill` is asked for the lower triangle alone.
  Cholesky(Reals signs, const Fill &fill, Control &control);

  // log |det A| − log |det of its first `given` rows and columns|; −∞ if a pivot has the wrong
  // sign.
  [[nodiscard]] double log_det(Index given = 0) const;

  // B A⁻¹ Bᵀ for B (count × size).
  [[nodiscard]] Reals quadratic_form(Index count, const Fill &fill, Control &control) const;

  // Rows 32 t to 32 t + 31 of L⁻¹, up to the end of their diagonal block.
  [[nodiscard]] Tile<double> inverse_rows(Index t) const;

private:
  [[nodiscard]] Tile<double> signed_copy(const Tile<double> &strip) const;
  void solve_block(Tile<double> &strip, Index rows, const Tile<double> &pivots, Index first,
                   Index j) const;
  bool factor_diagonal(Index j, Tile<double> &pivots);

  Index size_;
  Reals signs_;                      // padded to whole tiles
  std::vector<Tile<double>> strips_; // strip t holds 32 rows of L, and 32 (t + 1) columns
  std::vector<Index> firsts_;        // each strip's first tile that is not zero
  bool failed_ = false;
};

} // namespace dppstat
