// The instruction sets that this processor runs, the best last.
#pragma once

namespace dppstat {

inline const char *supported_levels() {
#if defined(__GNUC__) && defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return wide ? "baseline avx2 avx512" : "baseline avx2";
  }
#endif
  return "baseline";
}

} // namespace dppstat
