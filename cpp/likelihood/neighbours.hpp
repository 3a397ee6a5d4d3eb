#pragma once

#include <cstdint>

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// log det of a kernel matrix is the sum over points of the log intensity given the earlier ones.
// Here only the nearest of them count (Vecchia 1988). In a random order the first points span the
// window, which serves long-ranged kernels far better than a sweep does.
class EarlierNeighbours {
public:
  // Finds up to `count` for each of `rows`. `sides` is the torus [0, sides), or empty in open
  // space. `ranks` gives each point's place in the order.
  EarlierNeighbours(Points points, const Reals &sides, const std::vector<Index> &ranks,
                    std::vector<Index> rows, Index count, Control &control);

  // For each row, the log intensity given those of its neighbours that are within `reach`. Then,
  // for each row, its term of 1ᵀ A⁻¹ 1, with A the kernel matrix.
  [[nodiscard]] Reals log_intensities(const PairKernel &kernel, double reach,
                                      Control &control) const;

private:
  Points points_;
  std::vector<Index> rows_;
  Index count_;
  std::vector<std::int32_t> nearest_; // (rows, count), nearest first; −1 where there are no more
};

} // namespace dppstat
