#include "support/cholesky.hpp"

#include <complex>

#include "support/subnormals.hpp"

namespace dppstat {
namespace {

using Eigen::numext::conj;

// Smaller steps run on one thread.
constexpr Index least_parallel_blocks = 150;

template <class Strip> auto block_of(Strip &strip, Index j) {
  return strip.template middleCols<tile_rows>(j * tile_rows);
}

// Block j of the strip ← itself − Σ_{first≤k<j} (its block k) (block k of `other`)ᴴ.
template <class T>
void subtract_earlier(Tile<T> &strip, const Tile<T> &other, Index first, Index j) {
  Square<T> sum = Square<T>::Zero();
  const Index skipped = first * tile_rows * tile_rows;
  add_inner(sum.data(), strip.data() + skipped, other.data() + skipped, (j - first) * tile_rows,
            tile_rows);
  block_of(strip, j) -= sum;
}

} // namespace

template <class T>
Cholesky<T>::Cholesky(Reals signs, const Reals &marks, const Fill &fill, Control &control)
    : size_(length(signs)), signs_(std::move(signs)), strips_(tiles_for(size_)),
      firsts_(strips_.size()) {
  const Index count = length(strips_);
  signs_.resize(count * tile_rows, 1.0);
  control.parallel_for(count, [&](Index task) {
    const Index t = count - 1 - task; // the longest first
    const Index top = t * tile_rows, bottom = std::min(top + tile_rows, size_);
    Tile<T> &strip = strips_[t];
    strip.resize(tile_rows, top + tile_rows);
    if (bottom < top + tile_rows) strip.setZero();
    strip.rightCols(tile_rows).setIdentity(); // pads the last tile
    for (Index column = 0; column < bottom; ++column) {
      const Index row = std::max(column, top);
      fill(row, bottom, column, &strip(row - top, column));
    }
    while (firsts_[t] < t && (block_of(strip, firsts_[t]).array() == 0).all()) ++firsts_[t];
  });

  for (Index j = 0; j < count; ++j) {
    control.check();
    if (!factor_diagonal(j, marks)) {
      failed_ = true;
      return;
    }
    const Tile<T> pivots = signed_copy(strips_[j]);
    const auto below = [&](Index i) {
      if (const Index t = j + 1 + i; firsts_[t] <= j)
        solve_block(strips_[t], pivots, std::max(firsts_[t], firsts_[j]), j);
    };
    if ((count - j - 1) * j >= least_parallel_blocks) {
      control.parallel_for(count - j - 1, below);
    } else {
      for (Index i = 0; i < count - j - 1; ++i) below(i);
    }
  }
}

template <class T>
std::vector<Index> Cholesky<T>::draw_subset(const Reals &marks, const Fill &fill,
                                            Control &control) {
  const Cholesky factor(Reals(marks.size(), 1.0), marks, fill, control);
  std::vector<Index> rows;
  for (Index i = 0; i < factor.size_; ++i)
    if (factor.signs_[i] > 0) rows.push_back(i);
  return rows;
}

template <class T> double Cholesky<T>::log_det(Index given) const {
  if (failed_) return -infinity;
  double sum = 0;
  for (Index i = given; i < size_; ++i)
    sum += std::log(std::real(strips_[i / tile_rows](i % tile_rows, i)));
  return 2 * sum;
}

template <class T> Tile<T> Cholesky<T>::signed_copy(const Tile<T> &strip) const {
  return strip * Eigen::Map<const Eigen::VectorXd>(signs_.data(), strip.cols()).asDiagonal();
}

// `pivots` is strip j of L S.
template <class T>
void Cholesky<T>::solve_block(Tile<T> &strip, const Tile<T> &pivots, Index first, Index j) const {
  [[maybe_unused]] const FlushSubnormals flush;
  subtract_earlier(strip, pivots, first, j);
  auto block = block_of(strip, j);
  const auto diagonal = block_of(pivots, j);
  for (Index c = 0; c < tile_rows; ++c) {
    Lanes<T> column = block.col(c);
    for (Index k = 0; k < c; ++k) column -= block.col(k).array() * conj(diagonal(c, k));
    block.col(c) = column * (1 / std::real(diagonal(c, c)));
  }
}

template <class T> bool Cholesky<T>::factor_diagonal(Index j, const Reals &marks) {
  [[maybe_unused]] const FlushSubnormals flush;
  subtract_earlier(strips_[j], signed_copy(strips_[j]), firsts_[j], j);
  auto block = block_of(strips_[j], j);
  double *signs = &signs_[j * tile_rows];
  for (Index c = 0; c < tile_rows; ++c) {
    Lanes<T> column = block.col(c);
    for (Index k = 0; k < c; ++k) column -= block.col(k).array() * (signs[k] * conj(block(c, k)));
    if (const Index i = j * tile_rows + c; i < length(marks) && marks[i] > std::real(column[c])) {
      column[c] -= 1;
      signs[c] = -1;
    }
    column *= signs[c];
    const double pivot = std::real(column[c]);
    if (!(pivot > 0)) return false;
    column[c] = pivot;
    column.head(c).setZero();
    block.col(c) = column * (1 / std::sqrt(pivot));
  }
  return true;
}

template <class T>
std::vector<T> Cholesky<T>::quadratic_form(Index count, const Fill &fill, Control &control) const {
  const Index blocks = length(strips_);
  std::vector<Tile<T>> solved(tiles_for(count)); // B L⁻ᴴ S
  control.parallel_for(length(solved), [&](Index t) {
    const Index top = t * tile_rows;
    Tile<T> &strip = solved[t];
    strip.setZero(tile_rows, blocks * tile_rows);
    for (Index column = 0; column < size_; ++column)
      fill(top, std::min(top + tile_rows, count), column, &strip(0, column));
    for (Index j = 0; j < blocks; ++j) {
      control.check();
      solve_block(strip, signed_copy(strips_[j]), firsts_[j], j);
    }
  });

  std::vector<T> form(count * count);
  Eigen::Map<Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>> out(form.data(), count, count);
  control.parallel_for(length(solved), [&](Index a) {
    [[maybe_unused]] const FlushSubnormals flush;
    const Tile<T> left = signed_copy(solved[a]);
    for (Index b = 0; b <= a; ++b) {
      const Index rows = std::min(tile_rows, count - a * tile_rows);
      const Index columns = std::min(tile_rows, count - b * tile_rows);
      Square<T> sum = Square<T>::Zero();
      add_inner(sum.data(), left.data(), solved[b].data(), blocks * tile_rows, columns);
      out.block(a * tile_rows, b * tile_rows, rows, columns) = sum.topLeftCorner(rows, columns);
      out.block(b * tile_rows, a * tile_rows, columns, rows) =
          sum.topLeftCorner(rows, columns).adjoint();
    }
  });
  return form;
}

template <class T> Tile<T> Cholesky<T>::inverse_rows(Index t) const {
  [[maybe_unused]] const FlushSubnormals flush;
  // Y L = (0 … 0 I), block by block from the right. A block holds its right side until solved.
  Tile<T> rows = Tile<T>::Zero(tile_rows, (t + 1) * tile_rows);
  block_of(rows, t).setIdentity();
  for (Index j = t; j >= 0; --j) {
    auto block = block_of(rows, j);
    const auto diagonal = block_of(strips_[j], j);
    for (Index c = tile_rows - 1; c >= 0; --c) {
      Lanes<T> column = block.col(c);
      for (Index k = c + 1; k < tile_rows; ++k) column -= block.col(k).array() * diagonal(k, c);
      block.col(c) = column * (1 / std::real(diagonal(c, c)));
    }
    const Square<T> negated = -block;
    add_combination(rows.data(), negated.data(), strips_[j].data(), tile_rows, j * tile_rows);
  }
  return rows;
}

template class Cholesky<double>;
template class Cholesky<std::complex<double>>;

} // namespace dppstat
