// The density of a DPP in a window, as one determinant over its points and quadrature nodes.
//
// With nodes q, A = I − √w C(q, q) √w and B = C(x, q) √w, the density det(C + B A⁻¹ Bᵀ) det A is
// |det M| for M = [[C(x, x), B], [Bᵀ, −A]]. With the points eliminated first, what is left is the
// chance that their Palm process is empty, which is well conditioned even where A is singular.
#pragma once

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// The rows of M are sites: first the points, then the nodes. A node of negative weight has +1 in
// place of −1 on the diagonal.
struct BorderedMatrix {
  Points sites;
  Index point_count;
  Reals scales;             // at a point, √(the retention around it); at a node, ±√|its weight|
  std::vector<Index> kinds; // a point's type, or the mixture of types that a node stands for
  // Tables come for each pair of kinds, in a lower triangle.
  std::vector<RadialTable> smooth;              // the kernel wherever a node takes part
  std::vector<std::vector<RadialTable>> series; // between points, Σ_m (scale · scale)^m table m

  [[nodiscard]] Index pair(Index i, Index j) const {
    const auto [low, high] = std::minmax(kinds[i], kinds[j]);
    return high * (high + 1) / 2 + low;
  }
  [[nodiscard]] double between_points(Index i, Index j, double squared) const {
    const auto &tables = series[pair(i, j)];
    double sum = 0;
    for (Index m = length(tables) - 1; m >= 0; --m)
      sum = sum * scales[i] * scales[j] + tables[m](squared);
    return sum;
  }
  [[nodiscard]] double operator()(Index i, Index j) const;
};

// Patch k is members[starts[k]], …, members[starts[k + 1] − 1]. Its first given[k] members are
// conditioned on, and in either part the points come before the nodes.
struct Patches {
  std::vector<Index> members, starts, given;
};

struct Conditionals {
  Reals values; // for each patch, log |det M| less that of its given part; −∞ if not a density
  Reals slopes; // if asked for, of their sum in log scale², for each site
};

Conditionals patch_log_dets(const BorderedMatrix &matrix, const Patches &patches, bool with_slopes,
                            Control &control);

// M(rows, columns), row by row.
Reals bordered_entries(const BorderedMatrix &matrix, const std::vector<Index> &rows,
                       const std::vector<Index> &columns, Control &control);

} // namespace dppstat
