#include "likelihood/cholesky.hpp"

#include "support/subnormals.hpp"

namespace dppstat {
namespace {

// Smaller steps run on one thread.
constexpr Index least_parallel_blocks = 150;

} // namespace

Cholesky::Cholesky(Index size, const Fill &fill, const std::function<Index(Index)> &first_column,
                   Control &control)
    : size_(size), strips_(tiles_for(size)) {
  const Index count = length(strips_);
  control.parallel_for(count, [&](Index task) {
    const Index t = count - 1 - task; // the longest first
    const Index top = t * tile_rows;
    Strip &strip = strips_[t];
    strip.first = first_column(top) / tile_rows;
    const Index left = strip.first * tile_rows;
    strip.values.setZero(tile_rows, top + tile_rows - left);
    strip.values.rightCols(tile_rows).setIdentity(); // pads the last tile
    const Index bottom = std::min(top + tile_rows, size);
    for (Index column = left; column < bottom; ++column) {
      const Index row = std::max(column, top);
      fill(row, bottom, column, &strip.values(row - top, column - left));
    }
  });

  Index end = 0; // of the strips that reach column j
  for (Index j = 0; j < count; ++j) {
    control.check();
    if (!factor_diagonal(j)) {
      log_det_ = -infinity;
      return;
    }
    while (end < count && strips_[end].first <= j) ++end;
    const auto below = [&](Index i) { solve_block(strips_[j + 1 + i], j); };
    if ((end - j - 1) * (j - strips_[j].first) >= least_parallel_blocks) {
      control.parallel_for(end - j - 1, below);
    } else {
      for (Index i = 0; i < end - j - 1; ++i) below(i);
    }
  }
}

// Block j of the strip ← itself − Σ_{k<j} (its block k) L_jkᵀ.
void Cholesky::subtract_earlier(Strip &strip, Index j) const {
  const Index from = std::max(strip.first, strips_[j].first);
  Square<double> sum = Square<double>::Zero();
  add_inner(sum.data(), strip.block(from), strips_[j].block(from), (j - from) * tile_rows,
            tile_rows);
  Eigen::Map<Square<double>>(strip.block(j)) -= sum;
}

void Cholesky::solve_block(Strip &strip, Index j) const {
  [[maybe_unused]] const FlushSubnormals flush;
  subtract_earlier(strip, j);
  Eigen::Map<Square<double>> block(strip.block(j));
  const Eigen::Map<const Square<double>> diagonal(strips_[j].block(j));
  for (Index c = 0; c < tile_rows; ++c) {
    Lanes<double> column = block.col(c);
    for (Index k = 0; k < c; ++k) column -= block.col(k).array() * diagonal(c, k);
    block.col(c) = column * (1 / diagonal(c, c));
  }
}

bool Cholesky::factor_diagonal(Index j) {
  [[maybe_unused]] const FlushSubnormals flush;
  subtract_earlier(strips_[j], j);
  Eigen::Map<Square<double>> block(strips_[j].block(j));
  for (Index c = 0; c < tile_rows; ++c) {
    Lanes<double> column = block.col(c);
    for (Index k = 0; k < c; ++k) column -= block.col(k).array() * block(c, k);
    if (!(column[c] > 0)) return false;
    log_det_ += std::log(column[c]);
    column.head(c).setZero();
    block.col(c) = column / std::sqrt(column[c]);
  }
  return true;
}

Reals Cholesky::quadratic_form(Index count, const Fill &fill,
                               const std::function<Index(Index)> &first_column,
                               Control &control) const {
  const Index blocks = length(strips_);
  std::vector<Strip> solved(tiles_for(count)); // B L⁻ᵀ
  control.parallel_for(length(solved), [&](Index t) {
    const Index top = t * tile_rows;
    Strip &strip = solved[t];
    strip.first = std::min(first_column(top) / tile_rows, blocks);
    const Index left = strip.first * tile_rows;
    strip.values.setZero(tile_rows, blocks * tile_rows - left);
    for (Index column = left; column < size_; ++column)
      fill(top, std::min(top + tile_rows, count), column, &strip.values(0, column - left));
    for (Index j = strip.first; j < blocks; ++j) {
      control.check();
      solve_block(strip, j);
    }
  });

  Reals form(count * count);
  Eigen::Map<Eigen::MatrixXd> out(form.data(), count, count);
  control.parallel_for(length(solved), [&](Index a) {
    [[maybe_unused]] const FlushSubnormals flush;
    for (Index b = 0; b <= a; ++b) {
      const Index from = std::max(solved[a].first, solved[b].first);
      const Index rows = std::min(tile_rows, count - a * tile_rows);
      const Index columns = std::min(tile_rows, count - b * tile_rows);
      Square<double> sum = Square<double>::Zero();
      add_inner(sum.data(), solved[a].block(from), solved[b].block(from),
                (blocks - from) * tile_rows, columns);
      out.block(a * tile_rows, b * tile_rows, rows, columns) = sum.topLeftCorner(rows, columns);
      out.block(b * tile_rows, a * tile_rows, columns, rows) =
          sum.topLeftCorner(rows, columns).transpose();
    }
  });
  return form;
}

} // namespace dppstat
