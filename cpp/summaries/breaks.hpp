#pragma once

#include <algorithm>
#include <utility>

#include "support/numbers.hpp"

namespace dppstat {

// Sorted values, with a constant-time count of those below a number when they are evenly spread.
class Breaks {
public:
  explicit Breaks(Reals sorted) : values_(std::move(sorted)), starts_(4 * values_.size() + 2) {
    const double top = values_.empty() ? 0 : values_.back();
    scale_ = top > 0 ? static_cast<double>(length(starts_) - 2) / top : 0;
    if (!std::isfinite(scale_)) scale_ = 0;
    Index passed = 0;
    for (Index bucket = 0; bucket < length(starts_); ++bucket) {
      while (passed < length(values_) && bucket_of(values_[passed]) < bucket) ++passed;
      starts_[bucket] = static_cast<int>(passed);
    }
    values_.push_back(infinity); // ends every search
  }

  [[nodiscard]] Index size() const { return length(values_) - 1; }
  double operator[](Index i) const { return values_[i]; }

  [[nodiscard]] Index count_below(double x) const {
    Index count = starts_[bucket_of(x)];
    count += values_[count] < x ? 1 : 0;
    while (values_[count] < x) ++count;
    return count;
  }

private:
  [[nodiscard]] Index bucket_of(double x) const {
    const auto last = static_cast<double>(length(starts_) - 1);
    const double position = x * scale_;
    return static_cast<Index>(position > 0 ? std::min(position, last) : 0);
  }

  Reals values_;
  std::vector<int> starts_; // values in earlier buckets
  double scale_ = 0;
};

} // namespace dppstat
