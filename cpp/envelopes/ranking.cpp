#include "envelopes/ranking.hpp"

#include <algorithm>
#include <numeric>

#include "support/sorting.hpp"

namespace dppstat {
namespace {

using Column = std::vector<BucketSorter::Entry>; // value, curve; sorted

// Where an untied value lies between its neighbours, on a scale from 0 to the number of curves.
double continuous_rank(const Column &sorted, Index i) {
  const Index n = length(sorted);
  const auto y = [&](Index j) { return sorted[j].first; };
  if (n < 3) return static_cast<double>(i) + 0.5;
  if (i == 0) return std::exp(-(y(1) - y(0)) / (y(n - 1) - y(1)));
  if (i == n - 1)
    return static_cast<double>(n) - std::exp(-(y(n - 1) - y(n - 2)) / (y(n - 2) - y(0)));
  return static_cast<double>(i) + (y(i) - y(i - 1)) / (y(i + 1) - y(i - 1));
}

} // namespace

Ranking rank_curves(const Points &curves, Control &control) {
  const Index n = curves.size(), width = curves.dim;
  const auto total = static_cast<double>(n);
  Points ranks(curves.dim, n), continuous(curves.dim, n);
  constexpr Index per_task = 8; // a cache line of columns
  control.parallel_for((width + per_task - 1) / per_task, [&](Index task) {
    BucketSorter sort;
    for (Index k = task * per_task; k < std::min((task + 1) * per_task, width); ++k) {
      const Column &sorted = sort(curves[0] + k, n, width);
      for (Index first = 0, last = 0; first < n; first = last) {
        while (last < n && sorted[last].first == sorted[first].first) ++last;
        last = std::max(last, first + 1);
        const double rank = static_cast<double>(first + last + 1) / 2;
        const double fine = last - first > 1 ? rank - 0.5 : continuous_rank(sorted, first);
        for (Index i = first; i < last; ++i) {
          ranks[sorted[i].second][k] = std::min(rank, total + 1 - rank);
          continuous[sorted[i].second][k] = std::min(fine, total - fine);
        }
      }
    }
  });

  Ranking ranking{Reals(n), Reals(n), Reals(n)};
  control.parallel_for(n, [&](Index i) {
    BucketSorter sort;
    const Column &sorted = sort(ranks[i], width);
    for (Index k = 0; k < width; ++k) ranks[i][k] = sorted[k].first;
    ranking.extreme_rank[i] = ranks[i][0];
    const double level = std::ceil(*std::min_element(continuous[i], continuous[i] + width));
    double depth = 0;
    for (Index k = 0; k < width; ++k) depth += std::max(level - continuous[i][k], 0.0);
    ranking.area[i] = level - depth / static_cast<double>(width);
  });

  const auto before = [&](Index a, Index b) {
    return std::lexicographical_compare(ranks[a], ranks[a] + width, ranks[b], ranks[b] + width);
  };
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), before);
  for (Index i = n - 1; i >= 0; --i) {
    const bool tied = i + 1 < n && !before(order[i], order[i + 1]);
    ranking.rank_length[order[i]] =
        tied ? ranking.rank_length[order[i + 1]] : static_cast<double>(i + 1);
  }
  return ranking;
}

} // namespace dppstat
