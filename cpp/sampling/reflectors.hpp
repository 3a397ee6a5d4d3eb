// Blocks of Householder reflections H = I − vᴴv, ‖v‖² = 2, acting on the rows of tiles.
#pragma once

#include <deque>

#include "support/tiles.hpp"

namespace dppstat {

template <class T> class Reflectors {
public:
  // The block acts on the last `width` columns of a tile.
  explicit Reflectors(Index width) : vectors_(Tile<T>::Zero(tile_rows, width)), v_(width) {}

  [[nodiscard]] Index count() const { return count_; }

  // Adds the reflection that turns `row` of the panel onto the next axis, and applies it to the
  // panel. The row must not vanish beyond the axes already used.
  void add(Tile<T> &panel, Index row) {
    const Index width = vectors_.cols() - count_;
    T *columns = &panel(0, panel.cols() - width);
    auto v = v_.head(width);
    for (Index j = 0; j < width; ++j) v[j] = columns[j * tile_rows + row];
    const auto norm = v.norm(), lead = std::abs(v[0]);
    v[0] += lead > 0 ? v[0] * (norm / lead) : T(norm);
    v *= 1 / std::sqrt(norm * (norm + lead));
    vectors_.row(count_++).tail(width) = v.transpose();

    // Rows up to `row` are settled, so only their part of the tile is passed over.
    constexpr Index half = tile_rows / 2;
    if (row < half - 1) reflect<half>(columns, width);
    reflect<half>(columns + half, width);
  }

  void close() {
    gram_.setZero();
    add_inner(gram_.data(), vectors_.data(), vectors_.data(), vectors_.cols(), count_);
  }

  // tile ← tile · H₁ H₂ … H_count, or the reverse product.
  void apply(Tile<T> &tile, bool reversed) const {
    const Index width = vectors_.cols();
    T *columns = &tile(0, tile.cols() - width);
    Square<T> w = Square<T>::Zero();
    add_inner(w.data(), columns, vectors_.data(), width, count_);
    // Each reflection sees the rows as the earlier ones left them: w_i ← −w_i − Σ w_j v_j v_iᴴ.
    for (Index step = 0; step < count_; ++step) {
      const Index i = reversed ? count_ - 1 - step : step;
      const Index first = reversed ? i + 1 : 0;
      Lanes<T> sum = w.col(i);
      for (Index j = first; j < first + step; ++j) sum += w.col(j).array() * gram_(j, i);
      w.col(i) = -sum;
    }
    add_combination(columns, w.data(), vectors_.data(), count_, width);
  }

private:
  template <int Rows> void reflect(T *columns, Index width) const {
    using Part = Eigen::Array<T, Rows, 1>;
    const auto column = [&](Index j) { return Eigen::Map<Part>(columns + j * tile_rows); };
    const auto term = [&](Index j) -> Part { return column(j) * Eigen::numext::conj(v_[j]); };
    Part a = Part::Zero(), b = a, c = a, d = a; // four chains hide the latency of addition
    Index j = 0;
    for (; j + 4 <= width; j += 4) {
      a += term(j);
      b += term(j + 1);
      c += term(j + 2);
      d += term(j + 3);
    }
    for (; j < width; ++j) a += term(j);
    const Part w = (a + b) + (c + d);
    for (j = 0; j < width; ++j) column(j) -= w * v_[j];
  }

  Tile<T> vectors_; // one v to a row
  Square<T> gram_;
  Eigen::Matrix<T, Eigen::Dynamic, 1> v_;
  Index count_ = 0;
};

// Tile t of the last `left` rows of … H₂ H₁, on `width` columns: the axes that no reflection used.
template <class T>
Tile<T> unused_axes(const std::deque<Reflectors<T>> &blocks, Index width, Index left, Index t) {
  Tile<T> axes = Tile<T>::Zero(tile_rows, width);
  axes.rightCols(left - t * tile_rows).diagonal().setOnes();
  for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) block->apply(axes, true);
  return axes;
}

} // namespace dppstat
