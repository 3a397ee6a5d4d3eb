#pragma once

#include "support/compiler.hpp"

#ifdef DPPSTAT_X86_64
#include <xmmintrin.h>
#endif

namespace dppstat {

// While it lives, this thread rounds subnormal results to 0. The fill-in of a short-range kernel's
// factor decays into that range, where x86 processors are a hundred times slower.
class FlushSubnormals {
#ifdef DPPSTAT_X86_64
public:
  FlushSubnormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON); }
  FlushSubnormals(const FlushSubnormals &) = delete;
  FlushSubnormals &operator=(const FlushSubnormals &) = delete;
  ~FlushSubnormals() { _mm_setcsr(saved_); }

private:
  unsigned saved_ = _mm_getcsr();
#endif
};

} // namespace dppstat
