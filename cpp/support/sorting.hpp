#pragma once

#include <algorithm>
#include <numeric>
#include <utility>

#include "support/numbers.hpp"

namespace dppstat {

// Orders values in about linear time, by dealing them into as many even buckets first. It keeps
// its memory between calls.
class BucketSorter {
public:
  using Entry = std::pair<double, Index>; // a value, and its place among the values

  // The finite values[0], values[stride], …, from the least up.
  const std::vector<Entry> &operator()(const double *values, Index count, Index stride = 1) {
    values_.resize(count);
    double low = infinity, high = -infinity;
    for (Index i = 0; i < count; ++i) {
      values_[i] = values[i * stride];
      low = std::min(low, values_[i]);
      high = std::max(high, values_[i]);
    }
    double scale = static_cast<double>(count - 1) / (high - low);
    if (!(scale > 0 && scale < infinity)) scale = low = 0;
    buckets_.resize(count);
    ends_.assign(count + 1, 0);
    for (Index i = 0; i < count; ++i) buckets_[i] = static_cast<int>((values_[i] - low) * scale);
    for (const int bucket : buckets_) ++ends_[bucket + 1];
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    sorted_.resize(count);
    for (Index i = 0; i < count; ++i) sorted_[ends_[buckets_[i]]++] = {values_[i], i};

    const auto before = [](const Entry &a, const Entry &b) { return a.first < b.first; };
    for (Index bucket = 0, start = 0; bucket < count; start = ends_[bucket++]) {
      const auto first = sorted_.begin() + start, last = sorted_.begin() + ends_[bucket];
      if (last - first > 24 && !std::is_sorted(first, last, before)) std::sort(first, last, before);
    }
    for (Index i = 1; i < count; ++i) // by insertion, within the small buckets
      for (Index j = i; j > 0 && before(sorted_[j], sorted_[j - 1]); --j)
        std::swap(sorted_[j], sorted_[j - 1]);
    return sorted_;
  }

private:
  Reals values_;
  std::vector<int> buckets_, ends_;
  std::vector<Entry> sorted_;
};

} // namespace dppstat
