#pragma once

#include <functional>

#include "support/control.hpp"
#include "support/tiles.hpp"

namespace dppstat {

// The Cholesky factor L of a symmetric matrix, in tiles of 32 rows. Each tile starts at its first
// nonzero block, so a band costs only its width. Parallel, and can be cancelled.
class Cholesky {
public:
  // Some rows, zero before column 32 · first.
  struct Strip {
    Index first = 0;
    Tile<double> values;

    [[nodiscard]] const double *block(Index j) const {
      return values.data() + (j - first) * tile_rows * tile_rows;
    }
    double *block(Index j) { return values.data() + (j - first) * tile_rows * tile_rows; }
  };
  // Writes the rows first..last − 1 of a column.
  using Fill = std::function<void(Index first, Index last, Index column, double *out)>;

  template <class Entry> static Fill from_entries(Entry entry) {
    return [entry](Index first, Index last, Index column, double *out) {
      for (Index row = first; row < last; ++row) out[row - first] = entry(row, column);
    };
  }

  // first_column(row) never falls as the row grows; `fill` is asked for the lower triangle alone.
  Cholesky(Index size, const Fill &fill, const std::function<Index(Index)> &first_column,
           Control &control);

  // −∞ if the matrix is not positive definite to working precision.
  [[nodiscard]] double log_det() const { return log_det_; }

  // B A⁻¹ Bᵀ for B (count × size), whose rows are zero before first_column(row).
  [[nodiscard]] Reals quadratic_form(Index count, const Fill &fill,
                                     const std::function<Index(Index)> &first_column,
                                     Control &control) const;

private:
  void subtract_earlier(Strip &strip, Index j) const;
  void solve_block(Strip &strip, Index j) const;
  bool factor_diagonal(Index j);

  Index size_;
  std::vector<Strip> strips_;
  double log_det_ = 0;
};

} // namespace dppstat
