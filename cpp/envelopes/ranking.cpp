#include "envelopes/ranking.hpp"

#include <Eigen/Core>

#include <algorithm>
#include <functional>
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
  Points continuous(static_cast<int>(n), width); // by column
  Eigen::ArrayXXi twice_ranks(n, width);         // a tie's rank is a whole number, or a half
  constexpr Index per_task = 8;                  // a cache line of columns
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
          twice_ranks(sorted[i].second, k) = static_cast<int>(2 * std::min(rank, total + 1 - rank));
          continuous[k][sorted[i].second] = std::min(fine, total - fine);
        }
      }
    }
  });

  Ranking ranking{Reals(n), Reals(n), Reals(n)};
  using Row = Eigen::ArrayXd;
  Row extreme = Row::Constant(n, infinity), level = extreme, depth = Row::Zero(n), times = depth;
  for (Index k = 0; k < width; ++k) {
    extreme = extreme.min(twice_ranks.col(k).cast<double>() / 2);
    level = level.min(Row::Map(continuous[k], n));
  }
  level = level.ceil();
  for (Index k = 0; k < width; ++k) {
    depth += (level - Row::Map(continuous[k], n)).max(0.0);
    times += (twice_ranks.col(k).cast<double>() == 2 * extreme).cast<double>();
  }
  Row::Map(ranking.extreme_rank.data(), n) = extreme;
  Row::Map(ranking.area.data(), n) = level - depth / static_cast<double>(width);

  // Curves are in the order of their sorted ranks. The extreme rank, and how many times it is
  // reached, settle most comparisons. The rest need only the next few ranks, as a rule.
  // Those are kept as heaps, in the memory of the continuous ranks.
  std::vector<Index> popped(n);
  const auto nth_least = [&](Index i, Index place) {
    double *heap = continuous[0] + i * width;
    if (popped[i] == 0) {
      control.check();
      for (Index k = 0; k < width; ++k) heap[k] = twice_ranks(i, k);
      std::make_heap(heap, heap + width, std::greater());
    }
    for (; popped[i] <= place; ++popped[i])
      std::pop_heap(heap, heap + width - popped[i], std::greater());
    return heap[width - 1 - place];
  };
  const auto before = [&](Index a, Index b) {
    if (extreme[a] != extreme[b]) return extreme[a] < extreme[b];
    if (times[a] != times[b]) return times[a] > times[b];
    for (auto place = static_cast<Index>(times[a]); place < width; ++place)
      if (const double gap = nth_least(a, place) - nth_least(b, place); gap != 0) return gap < 0;
    return false;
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
