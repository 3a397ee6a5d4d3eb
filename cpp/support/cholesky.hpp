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

  // One sign to a row. `fill` is asked for the lower triangle alone. With `lefts`, each row may be
  // taken as 0 before that column, and only the rest is filled and stored.
  Cholesky(Reals signs, const Fill &fill, Control &control, const Index *lefts = nullptr)
      : Cholesky(std::move(signs), {}, lefts, fill, control) {}

  // The rows that a discrete DPP with the kernel A takes, given a uniform mark for each. A pivot is
  // the chance of its row given the earlier ones, and loses 1 if that is left out.
  static std::vector<Index> draw_subset(const Reals &marks, const Fill &fill, Control &control);

  // log |det A| − log |det of its first `given` rows and columns|; −∞ if a pivot has the wrong
  // sign.
  [[nodiscard]] double log_det(Index given = 0) const;

  // B A⁻¹ Bᴴ for B (count × size), column by column.
  [[nodiscard]] std::vector<T> quadratic_form(Index count, const Fill &fill,
                                              Control &control) const;

  // Its diagonal alone.
  [[nodiscard]] Reals quadratic_diagonal(Index count, const Fill &fill, Control &control) const;

  // Rows 32 t to 32 t + 31 of L⁻¹, up to the end of their diagonal block.
  [[nodiscard]] Tile<T> inverse_rows(Index t) const;

private:
  // 32 rows, from the column `left` on.
  struct Strip {
    Tile<T> values;
    Index left = 0;
    Index first = 0; // the first tile that is not zero

    T *at(Index row, Index column) { return &values(row, column - left); }
    auto col(Index column) { return values.col(column - left); }
    [[nodiscard]] auto col(Index column) const { return values.col(column - left); }
    auto tile(Index j) { return values.template middleCols<tile_rows>(j * tile_rows - left); }
    [[nodiscard]] auto tile(Index j) const {
      return values.template middleCols<tile_rows>(j * tile_rows - left);
    }
  };

  // With `marks`, the signs are drawn.
  Cholesky(Reals signs, const Reals &marks, const Index *lefts, const Fill &fill, Control &control);

  void fill_strip(Index t, const Index *lefts, const Fill &fill);
  static void solve_block(Strip &strip, Index rows, const Tile<T> &pivots, Index first, Index j);
  bool factor_diagonal(Index j, const Reals &marks, Tile<T> &pivots);
  [[nodiscard]] Tile<T> solved_rows(Index t, Index count, const Fill &fill, Control &control) const;
  [[nodiscard]] auto sign_vector() const {
    return Eigen::Map<const Eigen::VectorXd>(signs_.data(), length(signs_));
  }

  Index size_;
  Reals signs_;               // padded to whole tiles
  std::vector<Strip> strips_; // of L; strip t ends with the column 32 t + 31
  bool failed_ = false;
};

} // namespace dppstat
