// The density of a DPP in a window, as one determinant over its points and quadrature nodes.
//
// With nodes q, A = I − √w C(q, q) √w and B = C(x, q) √w, the density det(C + B A⁻¹ Bᴴ) det A is
// |det M| for M = [[C(x, x), B], [Bᴴ, −A]]. With the points eliminated first, what is left is the
// chance that their Palm process is empty, which is well conditioned even where A is singular.
#pragma once

#include <complex>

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
  double twist =
      0; // if not 0, a planar entry (x, y) also has the phase exp(i twist (x₂ y₁ − x₁ y₂))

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
  // Without its phase.
  [[nodiscard]] double operator()(Index i, Index j) const;
  template <class T> [[nodiscard]] T phase(Index i, Index j) const;
};

// Patch k is members[starts[k]], …, members[starts[k + 1] − 1]. Its first given[k] members are
// conditioned on, and in either part each point comes before the nodes around it. `lefts` may hold,
// for each member, the place in its patch of the first one that it meets in M.
struct Patches {
  std::vector<Index> members, starts, given, lefts;
};

struct Conditionals {
  Reals values; // for each patch, log |det M| less that of its given part; −∞ if not a density
  Reals slopes; // if asked for, of their sum in log scale², for each site
};

Conditionals patch_log_dets(const BorderedMatrix &matrix, const Patches &patches, bool with_slopes,
                            Control &control);

// M(i, P) M(P, P)⁻¹ M(P, i) for the first `count` sites. The one patch P numbers the sites after
// those. It is NaN if that is not a density.
Reals explained_by_patch(const BorderedMatrix &matrix, Patches patch, Index count,
                         Control &control);

// M(rows, columns), row by row. T is complex if there is a twist.
template <class T>
std::vector<T> bordered_entries(const BorderedMatrix &matrix, const std::vector<Index> &rows,
                                const std::vector<Index> &columns, Control &control);

} // namespace dppstat
