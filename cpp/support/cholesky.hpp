#pragma once

#include <functional>
#include <utility>

#include "support/control.hpp"
#include "support/tiles.hpp"

namespace dppstat {

// A = L S Lᴴ for a Hermitian matrix A and given signs S, in tiles of 32 rows. With every sign
// positive, L is the Cholesky factor. Parallel, and can be cancelled. The tiles of zeros that begin
// a row stay so, and cost nothing.
template <class T> class Cholesky {
public:
  // Writes the rows first..last − 1 of a column.
  using Fill = std::function<void(Index first, Index last, Index column, T *out)>;

  template <class Entry> static Fill from_entries(Entry entry) {
    return [entry](Index first, Index last, Index column, T *out) {
      for (Index row = first; row < last; ++row) out[row - first] = entry(row, column);
    };
  }

  // One sign to a row. `fill` is asked for the lower triangle alone.
  Cholesky(Reals signs, const Fill &fill, Control &control)
      : Cholesky(std::move(signs), {}, fill, control) {}

  // The rows that a discrete DPP with the kernel A takes, given a uniform mark for each. A pivot is
  // the chance of its row given the earlier ones, and loses 1 if that is left out.
  static std::vector<Index> draw_subset(const Reals &marks, const Fill &fill, Control &control);

  // log |det A| − log |det of its first `given` rows and columns|; −∞ if a pivot has the wrong
  // sign.
  [[nodiscard]] double log_det(Index given = 0) const;

  // B A⁻¹ Bᴴ for B (count × size), column by column.
  [[nodiscard]] std::vector<T> quadratic_form(Index count, const Fill &fill,
                                              Control &control) const;

  // Rows 32 t to 32 t + 31 of L⁻¹, up to the end of their diagonal block.
  [[nodiscard]] Tile<T> inverse_rows(Index t) const;

private:
  // With `marks`, the signs are drawn.
  Cholesky(Reals signs, const Reals &marks, const Fill &fill, Control &control);

  [[nodiscard]] Tile<T> signed_copy(const Tile<T> &strip) const;
  void solve_block(Tile<T> &strip, const Tile<T> &pivots, Index first, Index j) const;
  bool factor_diagonal(Index j, const Reals &marks);

  Index size_;
  Reals signs_;                 // padded to whole tiles
  std::vector<Tile<T>> strips_; // strip t holds 32 rows of L, and 32 (t + 1) columns
  std::vector<Index> firsts_;   // each strip's first tile that is not zero
  bool failed_ = false;
};

} // namespace dppstat
