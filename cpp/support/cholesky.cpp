#include "support/cholesky.hpp"

#include <complex>

#include "support/subnormals.hpp"

namespace dppstat {
namespace {

using Eigen::numext::conj;

// Smaller steps run on one thread.
constexpr Index least_parallel_blocks = 150;

template <class Rows> auto block_of(Rows &rows, Index j) {
  return rows.template middleCols<tile_rows>(j * tile_rows);
}

// Within a tile, so many columns are reduced at once in registers.
constexpr Index panel = 4;

// Those of `count` rows that lie in strip t.
Index rows_in(Index count, Index t) { return std::min(tile_rows, count - t * tile_rows); }

} // namespace

template <class T>
Cholesky<T>::Cholesky(Reals signs, const Reals &marks, const Index *lefts, const Fill &fill,
                      Control &control)
    : size_(length(signs)), signs_(std::move(signs)), strips_(tiles_for(size_)) {
  const Index count = length(strips_);
  signs_.resize(count * tile_rows, 1.0);
  control.parallel_for(count, [&](Index task) {
    fill_strip(count - 1 - task, lefts, fill); // the longest first
  });

  Tile<T> pivots(tile_rows, count * tile_rows);
  for (Index j = 0; j < count; ++j) {
    control.check();
    if (!factor_diagonal(j, marks, pivots)) {
      failed_ = true;
      return;
    }
    Index last = count - 1;
    while (strips_[last].first > j) --last;
    const auto below = [&](Index i) {
      const Index t = j + 1 + i, first = std::max(strips_[t].first, strips_[j].first);
      if (first <= j) solve_block(strips_[t], rows_in(size_, t), pivots, first, j);
    };
    if ((last - j) * (j - strips_[j].first) >= least_parallel_blocks) {
      control.parallel_for(last - j, below);
    } else {
      for (Index i = 0; i < last - j; ++i) below(i);
    }
  }
}

template <class T> void Cholesky<T>::fill_strip(Index t, const Index *lefts, const Fill &fill) {
  const Index top = t * tile_rows, bottom = std::min(top + tile_rows, size_);
  Strip &strip = strips_[t];
  if (lefts != nullptr) strip.first = *std::min_element(lefts + top, lefts + bottom) / tile_rows;
  strip.left = strip.first * tile_rows;
  strip.values.resize(tile_rows, top + tile_rows - strip.left);
  if (bottom < top + tile_rows) strip.values.setZero();
  strip.tile(t).setIdentity(); // pads the last tile
  for (Index column = strip.left; column < bottom; ++column) {
    const Index row = std::max(column, top);
    fill(row, bottom, column, strip.at(row - top, column));
  }
  while (strip.first < t && (strip.tile(strip.first).array() == T(0)).all()) ++strip.first;
}

template <class T>
std::vector<Index> Cholesky<T>::draw_subset(const Reals &marks, const Fill &fill,
                                            Control &control) {
  const Cholesky factor(Reals(marks.size(), 1.0), marks, nullptr, fill, control);
  std::vector<Index> rows;
  for (Index i = 0; i < factor.size_; ++i)
    if (factor.signs_[i] > 0) rows.push_back(i);
  return rows;
}

template <class T> double Cholesky<T>::log_det(Index given) const {
  if (failed_) return -infinity;
  double sum = 0, product = 1; // one logarithm serves many pivots
  for (Index i = given; i < size_; ++i) {
    product *= std::real(strips_[i / tile_rows].col(i)[i % tile_rows]);
    if (product < 1e-100 || product > 1e100) sum += std::log(std::exchange(product, 1.0));
  }
  return 2 * (sum + std::log(product));
}

// `pivots` is strip j of −L S. The strip has so many rows, and is 0 before its block `first`.
template <class T>
void Cholesky<T>::solve_block(Strip &strip, Index rows, const Tile<T> &pivots, Index first,
                              Index j) {
  [[maybe_unused]] const FlushSubnormals flush;
  const Index left = j * tile_rows, skipped = first * tile_rows;
  add_inner(strip.at(0, left), strip.at(0, skipped), &pivots(0, skipped), left - skipped, tile_rows,
            {0, rows});
  auto block = strip.tile(j);
  const auto diagonal = block_of(pivots, j);
  const Lanes<double> scales = -diagonal.diagonal().real().array().inverse();
  for (Index start = 0; start < tile_rows; start += panel) {
    add_inner(&block(0, start), block.data(), diagonal.data() + start, start, panel, {0, rows});
    for (Index row = 0; row < rows; row += 8) {
      Eigen::Array<T, 8, panel> part = block.template block<8, panel>(row, start);
      for (Index c = 0; c < panel; ++c) {
        for (Index k = 0; k < c; ++k)
          part.col(c) += part.col(k) * conj(diagonal(start + c, start + k));
        part.col(c) *= scales[start + c];
      }
      block.template block<8, panel>(row, start) = part;
    }
  }
}

// Leaves strip j of −L S in `pivots`.
template <class T> bool Cholesky<T>::factor_diagonal(Index j, const Reals &marks, Tile<T> &pivots) {
  [[maybe_unused]] const FlushSubnormals flush;
  Strip &strip = strips_[j];
  const Index left = j * tile_rows, skipped = strip.first * tile_rows, rows = rows_in(size_, j);
  for (Index c = skipped; c < left; ++c) pivots.col(c) = -signs_[c] * strip.col(c);
  for (Index start = 0; start < rows; start += panel) {
    add_inner(strip.at(0, left + start), strip.at(0, skipped), &pivots(start, skipped),
              left + start - skipped, panel, {start, rows});
    for (Index c = start; c < std::min(start + panel, rows); ++c) {
      Lanes<T> column = strip.col(left + c);
      for (Index k = left + start; k < left + c; ++k)
        column += strip.col(k).array() * conj(pivots(c, k));
      if (!marks.empty() && marks[left + c] > std::real(column[c])) {
        column[c] -= 1;
        signs_[left + c] = -1;
      }
      const double sign = signs_[left + c], pivot = sign * std::real(column[c]);
      if (!(pivot > 0)) return false;
      strip.col(left + c) = column * (sign / std::sqrt(pivot));
      std::fill_n(strip.at(0, left + c), c, T(0));
      pivots.col(left + c) = -sign * strip.col(left + c);
    }
  }
  return true;
}

// Tile t of B L⁻ᴴ S.
template <class T>
Tile<T> Cholesky<T>::solved_rows(Index t, Index count, const Fill &fill, Control &control) const {
  const Index top = t * tile_rows, rows = rows_in(count, t);
  Strip solved{Tile<T>::Zero(tile_rows, length(signs_))};
  for (Index column = 0; column < size_; ++column)
    fill(top, top + rows, column, solved.at(0, column));
  Tile<T> pivots(tile_rows, length(signs_));
  for (Index j = 0; j < length(strips_); ++j) {
    control.check();
    const Strip &strip = strips_[j];
    for (Index c = strip.first * tile_rows; c < (j + 1) * tile_rows; ++c)
      pivots.col(c) = -signs_[c] * strip.col(c);
    solve_block(solved, rows, pivots, strip.first, j);
  }
  return std::move(solved.values);
}

template <class T>
std::vector<T> Cholesky<T>::quadratic_form(Index count, const Fill &fill, Control &control) const {
  std::vector<Tile<T>> solved(tiles_for(count));
  control.parallel_for(length(solved),
                       [&](Index t) { solved[t] = solved_rows(t, count, fill, control); });

  std::vector<T> form(count * count);
  Eigen::Map<Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>> out(form.data(), count, count);
  control.parallel_for(length(solved), [&](Index a) {
    [[maybe_unused]] const FlushSubnormals flush;
    const Tile<T> left = solved[a] * sign_vector().asDiagonal();
    for (Index b = 0; b <= a; ++b) {
      const Index rows = rows_in(count, a), columns = rows_in(count, b);
      Square<T> sum = Square<T>::Zero();
      add_inner(sum.data(), left.data(), solved[b].data(), length(signs_), columns);
      out.block(a * tile_rows, b * tile_rows, rows, columns) = sum.topLeftCorner(rows, columns);
      out.block(b * tile_rows, a * tile_rows, columns, rows) =
          sum.topLeftCorner(rows, columns).adjoint();
    }
  });
  return form;
}

template <class T>
Reals Cholesky<T>::quadratic_diagonal(Index count, const Fill &fill, Control &control) const {
  Reals diagonal(count);
  control.parallel_for(tiles_for(count), [&](Index t) {
    const Tile<T> solved = solved_rows(t, count, fill, control);
    Lanes<double> sums = Lanes<double>::Zero();
    for (Index c = 0; c < size_; ++c) sums += signs_[c] * solved.col(c).array().abs2();
    std::copy_n(sums.data(), rows_in(count, t), &diagonal[t * tile_rows]);
  });
  return diagonal;
}

template <class T> Tile<T> Cholesky<T>::inverse_rows(Index t) const {
  [[maybe_unused]] const FlushSubnormals flush;
  // Y L = (0 … 0 I), block by block from the right. A block holds its right side until solved.
  Tile<T> rows = Tile<T>::Zero(tile_rows, (t + 1) * tile_rows);
  block_of(rows, t).setIdentity();
  for (Index j = t; j >= 0; --j) {
    auto block = block_of(rows, j);
    const Strip &strip = strips_[j];
    const auto diagonal = strip.tile(j);
    for (Index c = tile_rows - 1; c >= 0; --c) {
      Lanes<T> column = block.col(c);
      for (Index k = c + 1; k < tile_rows; ++k) column -= block.col(k).array() * diagonal(k, c);
      block.col(c) = column * (1 / std::real(diagonal(c, c)));
    }
    const Square<T> negated = -block;
    add_combination(block_of(rows, strip.first).data(), negated.data(),
                    strip.tile(strip.first).data(), tile_rows, (j - strip.first) * tile_rows);
  }
  return rows;
}

template class Cholesky<double>;
template class Cholesky<std::complex<double>>;

} // namespace dppstat
