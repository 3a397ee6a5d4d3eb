#include "likelihood/cholesky.hpp"

#include <utility>

#include "support/subnormals.hpp"

namespace dppstat {
namespace {

// Smaller steps run on one thread.
constexpr Index least_parallel_blocks = 150;

template <class Strip> auto block_of(Strip &strip, Index j) {
  return strip.template middleCols<tile_rows>(j * tile_rows);
}

// Within a tile, so many columns are reduced at once in registers.
constexpr Index panel = 4;

// Those of `count` rows that lie in strip t.
Index rows_in(Index count, Index t) { return std::min(tile_rows, count - t * tile_rows); }

} // namespace

Cholesky::Cholesky(Reals signs, const Fill &fill, Control &control)
    : size_(length(signs)), signs_(std::move(signs)), strips_(tiles_for(size_)),
      firsts_(strips_.size()) {
  const Index count = length(strips_);
  signs_.resize(count * tile_rows, 1.0);
  control.parallel_for(count, [&](Index task) {
    const Index t = count - 1 - task; // the longest first
    const Index top = t * tile_rows, bottom = std::min(top + tile_rows, size_);
    Tile<double> &strip = strips_[t];
    strip.resize(tile_rows, top + tile_rows);
    if (bottom < top + tile_rows) strip.setZero();
    strip.rightCols(tile_rows).setIdentity(); // pads the last tile
    for (Index column = 0; column < bottom; ++column) {
      const Index row = std::max(column, top);
      fill(row, bottom, column, &strip(row - top, column));
    }
    while (firsts_[t] < t && (block_of(strip, firsts_[t]).array() == 0).all()) ++firsts_[t];
  });

  Tile<double> pivots(tile_rows, count * tile_rows);
  for (Index j = 0; j < count; ++j) {
    control.check();
    if (!factor_diagonal(j, pivots)) {
      failed_ = true;
      return;
    }
    const auto below = [&](Index i) {
      if (const Index t = j + 1 + i; firsts_[t] <= j)
        solve_block(strips_[t], rows_in(size_, t), pivots, std::max(firsts_[t], firsts_[j]), j);
    };
    if ((count - j - 1) * j >= least_parallel_blocks) {
      control.parallel_for(count - j - 1, below);
    } else {
      for (Index i = 0; i < count - j - 1; ++i) below(i);
    }
  }
}

double Cholesky::log_det(Index given) const {
  if (failed_) return -infinity;
  double sum = 0, product = 1; // one logarithm serves many pivots
  for (Index i = given; i < size_; ++i) {
    product *= strips_[i / tile_rows](i % tile_rows, i);
    if (product < 1e-100 || product > 1e100) sum += std::log(std::exchange(product, 1.0));
  }
  return 2 * (sum + std::log(product));
}

Tile<double> Cholesky::signed_copy(const Tile<double> &strip) const {
  return strip * Eigen::Map<const Eigen::VectorXd>(signs_.data(), strip.cols()).asDiagonal();
}

// `pivots` is strip j of −L S. The strip has so many rows, and is 0 before its block `first`.
void Cholesky::solve_block(Tile<double> &strip, Index rows, const Tile<double> &pivots, Index first,
                           Index j) const {
  [[maybe_unused]] const FlushSubnormals flush;
  const Index left = j * tile_rows, skipped = first * tile_rows;
  add_inner(&strip(0, left), &strip(0, skipped), &pivots(0, skipped), left - skipped, tile_rows,
            {0, rows});
  auto block = block_of(strip, j);
  const auto diagonal = block_of(pivots, j);
  const Lanes<double> scales = -diagonal.diagonal().array().inverse();
  for (Index start = 0; start < tile_rows; start += panel) {
    add_inner(&block(0, start), block.data(), diagonal.data() + start, start, panel, {0, rows});
    for (Index row = 0; row < rows; row += 8) {
      Eigen::Array<double, 8, panel> part = block.block<8, panel>(row, start);
      for (Index c = 0; c < panel; ++c) {
        for (Index k = 0; k < c; ++k) part.col(c) += part.col(k) * diagonal(start + c, start + k);
        part.col(c) *= scales[start + c];
      }
      block.block<8, panel>(row, start) = part;
    }
  }
}

// Leaves strip j of −L S in `pivots`.
bool Cholesky::factor_diagonal(Index j, Tile<double> &pivots) {
  [[maybe_unused]] const FlushSubnormals flush;
  Tile<double> &strip = strips_[j];
  const Index left = j * tile_rows, skipped = firsts_[j] * tile_rows, rows = rows_in(size_, j);
  for (Index c = skipped; c < left; ++c) pivots.col(c) = -signs_[c] * strip.col(c);
  for (Index start = 0; start < rows; start += panel) {
    add_inner(&strip(0, left + start), &strip(0, skipped), &pivots(start, skipped),
              left + start - skipped, panel, {start, rows});
    for (Index c = start; c < std::min(start + panel, rows); ++c) {
      Lanes<double> column = strip.col(left + c);
      for (Index k = left + start; k < left + c; ++k) column += strip.col(k).array() * pivots(c, k);
      const double sign = signs_[left + c], pivot = sign * column[c];
      if (!(pivot > 0)) return false;
      strip.col(left + c) = column * (sign / std::sqrt(pivot));
      std::fill_n(&strip(0, left + c), c, 0.0);
      pivots.col(left + c) = -sign * strip.col(left + c);
    }
  }
  return true;
}

Reals Cholesky::quadratic_form(Index count, const Fill &fill, Control &control) const {
  const Index blocks = length(strips_);
  std::vector<Tile<double>> solved(tiles_for(count)); // B L⁻ᵀ S
  control.parallel_for(length(solved), [&](Index t) {
    const Index top = t * tile_rows;
    Tile<double> &strip = solved[t];
    strip.setZero(tile_rows, blocks * tile_rows);
    for (Index column = 0; column < size_; ++column)
      fill(top, std::min(top + tile_rows, count), column, &strip(0, column));
    for (Index j = 0; j < blocks; ++j) {
      control.check();
      solve_block(strip, rows_in(count, t), -signed_copy(strips_[j]), firsts_[j], j);
    }
  });

  Reals form(count * count);
  Eigen::Map<Eigen::MatrixXd> out(form.data(), count, count);
  control.parallel_for(length(solved), [&](Index a) {
    [[maybe_unused]] const FlushSubnormals flush;
    const Tile<double> left = signed_copy(solved[a]);
    for (Index b = 0; b <= a; ++b) {
      const Index rows = rows_in(count, a), columns = rows_in(count, b);
      Square<double> sum = Square<double>::Zero();
      add_inner(sum.data(), left.data(), solved[b].data(), blocks * tile_rows, columns);
      out.block(a * tile_rows, b * tile_rows, rows, columns) = sum.topLeftCorner(rows, columns);
      out.block(b * tile_rows, a * tile_rows, columns, rows) =
          sum.topLeftCorner(rows, columns).transpose();
    }
  });
  return form;
}

Tile<double> Cholesky::inverse_rows(Index t) const {
  [[maybe_unused]] const FlushSubnormals flush;
  // Y L = (0 … 0 I), block by block from the right. A block holds its right side until solved.
  Tile<double> rows = Tile<double>::Zero(tile_rows, (t + 1) * tile_rows);
  block_of(rows, t).setIdentity();
  for (Index j = t; j >= 0; --j) {
    auto block = block_of(rows, j);
    const auto diagonal = block_of(strips_[j], j);
    for (Index c = tile_rows - 1; c >= 0; --c) {
      Lanes<double> column = block.col(c);
      for (Index k = c + 1; k < tile_rows; ++k) column -= block.col(k).array() * diagonal(k, c);
      block.col(c) = column * (1 / diagonal(c, c));
    }
    const Square<double> negated = -block;
    add_combination(rows.data(), negated.data(), strips_[j].data(), tile_rows, j * tile_rows);
  }
  return rows;
}

} // namespace dppstat
