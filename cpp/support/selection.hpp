#pragma once

#include <algorithm>
#include <cstdint>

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
    for (; mask != 0; mask &= mask - 1) use(first + __builtin_ctzll(mask));
  }
}

} // namespace dppstat
