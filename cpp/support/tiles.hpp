// Dense algebra on tiles: column-major strips of 32 rows. A tile is already in the order that
// a register kernel reads, so products need no packing and are fast at small sizes too.
#pragma once

#include <Eigen/Core>

#include <algorithm>
#include <complex>

#include "support/numbers.hpp"

namespace dppstat {

constexpr Index tile_rows = 32;

template <class T> using Tile = Eigen::Matrix<T, tile_rows, Eigen::Dynamic>;
template <class T> using Square = Eigen::Matrix<T, tile_rows, tile_rows>;
template <class T> using Lanes = Eigen::Array<T, tile_rows, 1>;

// The rows of a tile that are wanted. Their neighbours in a block of registers are computed too.
struct TileRows {
  Index first = 0, last = tile_rows;
};

constexpr Index tiles_for(Index rows) { return (rows + tile_rows - 1) / tile_rows; }

// column[i] ← moduli[i] exp(2πi turns[i]).
template <class T>
void set_from_polar(std::complex<T> *column, const Lanes<T> &moduli, const Lanes<double> &turns) {
  Lanes<T> real, imaginary;
  DPPSTAT_SIMD
  for (Index i = 0; i < tile_rows; ++i) {
    real[i] = moduli[i] * cos_turns<T>(turns[i]);
    imaginary[i] = moduli[i] * cos_turns<T>(turns[i] - 0.25);
  }
  for (Index i = 0; i < tile_rows; ++i) column[i] = {real[i], imaginary[i]};
}

namespace detail {

// How a product of tiles of T is cut into blocks that stay in registers. A complex column is read
// as 64 reals, and is multiplied by the real and the imaginary part of each factor in turn.
template <class T> struct Blocking {
  using Real = typename Eigen::NumTraits<T>::Real;
  using Packet = typename Eigen::internal::packet_traits<Real>::type;
#if defined(__AVX512F__) || defined(__aarch64__)
  static constexpr int most_height = 4, sums = 16; // of 32 registers
#else
  static constexpr int most_height = 2, sums = 12; // of 16
#endif
  static constexpr int parts = Eigen::NumTraits<T>::IsComplex ? 2 : 1;
  static constexpr Index lanes = Eigen::internal::packet_traits<Real>::size;
  static constexpr Index rows = parts * tile_rows;
  static constexpr int height = std::min<int>(most_height, rows / lanes); // in packets
  static constexpr int width = sums / (height * parts);
};

// c(:, j) += Σ_k a(:, k) b[k·KStep + j·JStep] for j < Width. With KStep > 1, b is conjugated.
template <Index KStep, Index JStep, int Width, class T>
EIGEN_ALWAYS_INLINE void register_block(T *c_tile, const T *a_tile, const T *b_tile, Index depth,
                                        TileRows rows) {
  using namespace Eigen::internal;
  using B = Blocking<T>;
  using Packet = typename B::Packet;
  auto *c = reinterpret_cast<typename B::Real *>(c_tile);
  const auto *a = reinterpret_cast<const typename B::Real *>(a_tile);
  const auto *b = reinterpret_cast<const typename B::Real *>(b_tile);
  constexpr Index step = B::height * B::lanes;
  for (Index row = B::parts * rows.first / step * step; row < B::parts * rows.last; row += step) {
    Packet sum[Width * B::parts][B::height];
    for (auto &packets : sum)
      for (Packet &packet : packets) packet = pset1<Packet>(0);
    for (Index k = 0; k < depth; ++k) {
      Packet column[B::height];
      for (int i = 0; i < B::height; ++i)
        column[i] = ploadu<Packet>(a + k * B::rows + row + i * B::lanes);
      DPPSTAT_UNROLL(16)
      for (int j = 0; j < Width * B::parts; ++j) {
        const Index place = (k * KStep + j / B::parts * JStep) * B::parts + j % B::parts;
        const Packet factor = pset1<Packet>(b[place]);
        for (int i = 0; i < B::height; ++i) sum[j][i] = pmadd(column[i], factor, sum[j][i]);
      }
    }
    DPPSTAT_UNROLL(16)
    for (int j = 0; j < Width; ++j) {
      DPPSTAT_UNROLL(4)
      for (int i = 0; i < B::height; ++i) {
        Packet total = sum[j * B::parts][i];
        if constexpr (B::parts ==
                      2) { // ∓i(x + iy) is the flip of (x, y), conjugated after or before
          const typename packet_traits<T>::type second(sum[2 * j + 1][i]);
          total = padd(total, (KStep > 1 ? pconj(pcplxflip(second)) : pcplxflip(pconj(second))).v);
        }
        auto *out = c + j * B::rows + row + i * B::lanes;
        pstoreu(out, padd(ploadu<Packet>(out), total));
      }
    }
  }
}

template <Index KStep, Index JStep, int Width, class T>
void multiply_add(T *c, const T *a, const T *b, Index depth, Index width, TileRows rows) {
  Index j = 0;
  for (; j + Width <= width; j += Width)
    register_block<KStep, JStep, Width>(c + j * tile_rows, a, b + j * JStep, depth, rows);
  if constexpr (Width > 1) {
    if (j < width)
      multiply_add<KStep, JStep, (Width > 4 ? 4 : Width / 2)>(c + j * tile_rows, a, b + j * JStep,
                                                              depth, width - j, rows);
  }
}

} // namespace detail

// Inner products of rows: c (32 × count) += a (32 × depth) · b(0:count, 0:depth)ᴴ.
template <class T>
void add_inner(T *c, const T *a, const T *b, Index depth, Index count, TileRows rows = {}) {
  constexpr Index in_cache =
      std::max<Index>(384 / sizeof(T), 32); // columns that share the L1 cache
  for (Index k = 0; k < depth; k += in_cache)
    detail::multiply_add<tile_rows, 1, detail::Blocking<T>::width>(
        c, a + k * tile_rows, b + k * tile_rows, std::min(in_cache, depth - k), count, rows);
}

// Combinations of rows: c (32 × width) += w (32 × count) · b(0:count, 0:width).
template <class T> void add_combination(T *c, const T *w, const T *b, Index count, Index width) {
  detail::multiply_add<1, tile_rows, detail::Blocking<T>::width>(c, w, b, count, width, {});
}

} // namespace dppstat
