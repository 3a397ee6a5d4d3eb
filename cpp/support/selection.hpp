#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "support/numbers.hpp"

namespace dppstat {

// Calls use(i) for each i < count that passes the test, in order. The tests go into a bit mask
// first: branches would be mispredicted, and a store to an address that depends on a test holds up
// later loads where speculative store bypass is off, as on many virtual machines.
template <class Test, class Use>
void for_each_where(Index count, const Test &test, const Use &use) {
  for (Index first = 0; first < count; first += 64) {
    const Index size = std::min<Index>(64, count - first);
    std::uint64_t mask = 0;
    for (Index i = 0; i < size; ++i)
      mask |= static_cast<std::uint64_t>(test(first + i)) << static_cast<unsigned>(i);
    for (; mask != 0; mask &= mask - 1) use(first + lowest_bit(mask));
  }
}

// How to move the lanes of a mask of four bits to the front: as 32-bit halves, and as lanes.
struct alignas(64) Packing {
  std::array<int, 8> halves;
  std::array<int, 4> lanes;
  Index count;
};

inline constexpr auto packings = [] {
  std::array<Packing, 16> all{};
  for (unsigned mask = 0; mask < 16; ++mask) {
    Packing &packing = all[mask];
    for (int lane = 0; lane < 4; ++lane) {
      if ((mask >> static_cast<unsigned>(lane) & 1U) == 0) continue;
      packing.halves[2 * packing.count] = 2 * lane;
      packing.halves[2 * packing.count + 1] = 2 * lane + 1;
      packing.lanes[packing.count++] = lane;
    }
  }
  return all;
}();

// Copies the values with low < value ≤ high, and their places unless that is null; returns how
// many.
inline Index select_between(const double *values, Index count, double low, double high, double *out,
                            int *places) {
  Index kept = 0, first = 0;
#ifdef __AVX512F__
  __m256i numbers = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
  for (; first + 8 <= count; first += 8) {
    const __m512d block = _mm512_loadu_pd(values + first);
    const __mmask8 mask = _mm512_cmp_pd_mask(block, _mm512_set1_pd(low), _CMP_GT_OQ) &
                          _mm512_cmp_pd_mask(block, _mm512_set1_pd(high), _CMP_LE_OQ);
    _mm512_storeu_pd(out + kept, _mm512_maskz_compress_pd(mask, block));
    if (places != nullptr)
      _mm256_storeu_epi32(places + kept, _mm256_maskz_compress_epi32(mask, numbers));
    numbers = _mm256_add_epi32(numbers, _mm256_set1_epi32(8));
    kept += count_bits(mask);
  }
#elif defined(__AVX2__)
  __m128i numbers = _mm_setzero_si128();
  for (; first + 4 <= count; first += 4) {
    const __m256d block = _mm256_loadu_pd(values + first);
    const Packing &packing = packings[_mm256_movemask_pd(
        _mm256_and_pd(_mm256_cmp_pd(block, _mm256_set1_pd(low), _CMP_GT_OQ),
                      _mm256_cmp_pd(block, _mm256_set1_pd(high), _CMP_LE_OQ)))];
    const __m256i halves = _mm256_load_si256(reinterpret_cast<const __m256i *>(&packing.halves));
    _mm256_storeu_pd(out + kept,
                     _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(block), halves)));
    if (places != nullptr) {
      const __m128i lanes = _mm_load_si128(reinterpret_cast<const __m128i *>(&packing.lanes));
      _mm_storeu_si128(reinterpret_cast<__m128i *>(places + kept), _mm_add_epi32(numbers, lanes));
    }
    numbers = _mm_add_epi32(numbers, _mm_set1_epi32(4));
    kept += packing.count;
  }
#endif
  values += first;
  for_each_where(
      count - first, [=](Index i) { return std::min(values[i] > low, values[i] <= high); },
      [&](Index i) {
        if (places != nullptr) places[kept] = static_cast<int>(first + i);
        out[kept++] = values[i];
      });
  return kept;
}

} // namespace dppstat
