// What compilers spell differently: hints, bit counts, OpenMP's newer parts, the processor check.
#pragma once

#include <cstdint>

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define DPPSTAT_X86_64
#endif

// MSVC's OpenMP is version 2.0, and places came with 4.5.
#if defined(_OPENMP) && _OPENMP >= 201511
#define DPPSTAT_OPENMP_PLACES
#endif

#if defined(_MSC_VER) && !defined(__clang__)
#define DPPSTAT_MSVC
#include <intrin.h>
// The loop's steps are independent. With clauses, as in a sum, they are not, and MSVC gets no hint.
#define DPPSTAT_SIMD __pragma(loop(ivdep))
#define DPPSTAT_SIMD_WITH(...)
#define DPPSTAT_UNROLL(count)
#define DPPSTAT_NOINLINE __declspec(noinline)
#define DPPSTAT_FLATTEN
#define DPPSTAT_STAY_SCALAR
#else
#define DPPSTAT_PRAGMA(...) _Pragma(#__VA_ARGS__)
#define DPPSTAT_SIMD DPPSTAT_PRAGMA(omp simd)
#define DPPSTAT_SIMD_WITH(...) DPPSTAT_PRAGMA(omp simd __VA_ARGS__)
#define DPPSTAT_UNROLL(count) DPPSTAT_PRAGMA(GCC unroll count)
#define DPPSTAT_NOINLINE [[gnu::noinline]]
#define DPPSTAT_FLATTEN [[gnu::flatten]]
// A statement that keeps the loop around it from being vectorised.
#define DPPSTAT_STAY_SCALAR __asm__("")
#endif

namespace dppstat {

// The place of the lowest 1 in a mask that is not 0.
inline int lowest_bit(std::uint64_t mask) {
#ifdef DPPSTAT_MSVC
  unsigned long place = 0;
  _BitScanForward64(&place, mask);
  return static_cast<int>(place);
#else
  return __builtin_ctzll(mask);
#endif
}

#ifdef __AVX512F__
inline int count_bits(unsigned mask) {
#ifdef DPPSTAT_MSVC
  return static_cast<int>(__popcnt(mask));
#else
  return __builtin_popcount(mask);
#endif
}
#endif

// A macro, because GCC takes a function that only prefetches for one without effect, and drops it.
#ifndef DPPSTAT_MSVC
#define DPPSTAT_PREFETCH(address) __builtin_prefetch(address)
#elif defined(DPPSTAT_X86_64)
#define DPPSTAT_PREFETCH(address) _mm_prefetch(reinterpret_cast<const char *>(address), _MM_HINT_T0)
#else
#define DPPSTAT_PREFETCH(address) __prefetch(address)
#endif

// The instruction sets that this processor and its system run, the best last.
inline const char *supported_levels() {
#if !defined(DPPSTAT_X86_64)
  const bool avx2 = false, avx512 = false;
#elif defined(DPPSTAT_MSVC)
  const auto has = [](int leaf, int word, unsigned bits) {
    int words[4];
    __cpuid(words, 0);
    if (words[0] < leaf) return false;
    __cpuidex(words, leaf, 0);
    return (static_cast<unsigned>(words[word]) & bits) == bits;
  };
  // Leaf 1, ECX: FMA, OSXSAVE, AVX. Leaf 7, EBX: BMI1, AVX2, BMI2; then F, DQ, CD, BW, VL.
  // XCR0 says which registers the system saves.
  const bool avx2 = has(1, 2, 0x18001000U) && has(7, 1, 0x128U) && (_xgetbv(0) & 0x6U) == 0x6U;
  const bool avx512 = avx2 && has(7, 1, 0xd0030000U) && (_xgetbv(0) & 0xe0U) == 0xe0U;
#else
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512bw");
#endif
  if (avx512) return "baseline avx2 avx512";
  return avx2 ? "baseline avx2" : "baseline";
}

} // namespace dppstat
