// A matrix as a stack of tiles. Its products run in parallel, a tile to a task, so their rounding
// does not depend on the number of threads.
#pragma once

#include "support/control.hpp"
#include "support/tiles.hpp"

namespace dppstat {

template <class T> struct TiledMatrix {
  Index rows, columns;
  std::vector<Tile<T>> tiles; // the last is padded with rows of zeros

  TiledMatrix(Index rows, Index columns)
      : rows(rows), columns(columns), tiles(tiles_for(rows), Tile<T>::Zero(tile_rows, columns)) {}

  T &operator()(Index i, Index j) { return tiles[i / tile_rows](i % tile_rows, j); }
  const T &operator()(Index i, Index j) const { return tiles[i / tile_rows](i % tile_rows, j); }

  [[nodiscard]] Index rows_in(Index t) const { return std::min(tile_rows, rows - t * tile_rows); }

  // Runs body(t) for each tile, from the last, which in a triangle is the longest.
  template <class Body> void for_each_tile(Control &control, const Body &body) const {
    const Index count = length(tiles);
    if (count >= 4) return control.parallel_for(count, [&](Index i) { body(count - 1 - i); });
    for (Index t = 0; t < count; ++t) body(t);
  }

  // c (32 × count) += a (32 × columns) · (the first `count` rows)ᴴ.
  void add_inner_to(T *c, const T *a, Index count) const {
    for (Index first = 0; first < count; first += tile_rows)
      add_inner(c + first * tile_rows, a, tiles[first / tile_rows].data(), columns,
                std::min(tile_rows, count - first));
  }

  // c (32 × columns) += w (32 × count) · (the first `count` rows).
  void add_combination_to(T *c, const T *w, Index count) const {
    for (Index first = 0; first < count; first += tile_rows)
      add_combination(c, w + first * tile_rows, tiles[first / tile_rows].data(),
                      std::min(tile_rows, count - first), columns);
  }

  // The lower triangle of A Aᴴ.
  [[nodiscard]] TiledMatrix gram(Control &control) const {
    TiledMatrix result(rows, rows);
    for_each_tile(control, [&](Index t) {
      add_inner_to(result.tiles[t].data(), tiles[t].data(), t * tile_rows + rows_in(t));
    });
    return result;
  }

  template <class Other> [[nodiscard]] TiledMatrix<Other> cast() const {
    TiledMatrix<Other> result(rows, columns);
    for (Index t = 0; t < length(tiles); ++t) result.tiles[t] = tiles[t].template cast<Other>();
    return result;
  }
};

} // namespace dppstat
