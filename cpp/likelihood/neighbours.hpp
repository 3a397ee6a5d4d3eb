#pragma once

#include <cstdint>

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// log det of a kernel matrix is the sum over points of the log intensity given the earlier ones.
// Here "earlier" is by the first coordinate, and only the nearest count (Vecchia 1988).
class EarlierNeighbours {
public:
  // Finds up to `count` for each of `rows`. `sides` is the torus [0, sides), or empty in open
  // space.
  EarlierNeighbours(Points points, const Reals &sides, std::vector<Index> rows, Index count,
                    Control &control);

  // For each row, the log intensity given those of its neighbours that are within `reach`.
  [[nodiscard]] Reals log_intensities(const PairKernel &kernel, double reach,
                                      Control &control) const;

private:
  Points points_;
  std::vector<Index> rows_;
  Index count_;
  std::vector<std::int32_t> nearest_; // (rows, count), nearest first; −1 where there are no more
};

} // namespace dppstat
