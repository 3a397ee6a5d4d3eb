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
    const double step = top / static_cast<double>(length(values_) - 1);
    per_step_ = 1 / step;
    even_ = step > 0 && step < infinity && per_step_ < infinity;
    for (Index i = 0; i < length(values_); ++i) {
      even_ = even_ && std::abs(values_[i] - static_cast<double>(i) * step) <= 4e-16 * values_[i];
      spread_ = spread_ && (i == 0 || bucket_of(values_[i]) > bucket_of(values_[i - 1]));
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

  // The same for each x[i] − shift, up to `most`. A positive shift must be beyond the rounding of
  // x, so that no tie depends on it. Loops vectorise.
  void count_below(const double *x, Index count, double shift, int most, int *out) const {
    const double *values = values_.data(), scale = scale_,
                 last = static_cast<double>(length(starts_) - 1);
    const int *starts = starts_.data();
    if (even_ && shift > 0) {
      const double per_step = per_step_, top = static_cast<double>(std::min<Index>(most, size()));
      DPPSTAT_SIMD
      for (Index i = 0; i < count; ++i) {
        const double position = (x[i] - shift) * per_step + 1;
        out[i] = static_cast<int>(position > 0 ? (position < top ? position : top) : 0);
      }
      return;
    }
    if (!spread_) {
      for (Index i = 0; i < count; ++i)
        out[i] = std::min(static_cast<int>(count_below(x[i] - shift)), most);
      return;
    }
    DPPSTAT_SIMD
    for (Index i = 0; i < count; ++i) {
      const double value = x[i] - shift, position = value > 0 ? value * scale : 0;
      const int start = starts[static_cast<int>(position < last ? position : last)];
      const int below = start + (values[start] < value ? 1 : 0);
      out[i] = below < most ? below : most;
    }
  }

private:
  [[nodiscard]] Index bucket_of(double x) const {
    const auto last = static_cast<double>(length(starts_) - 1);
    const double position = x * scale_;
    return static_cast<Index>(position > 0 ? std::min(position, last) : 0);
  }

  Reals values_;
  std::vector<int> starts_; // values in earlier buckets
  double scale_ = 0, per_step_ = 0;
  bool even_ = false;  // the values are the first multiples of a step
  bool spread_ = true; // no bucket holds two values
};

} // namespace dppstat
