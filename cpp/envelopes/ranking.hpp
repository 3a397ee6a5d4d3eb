// Two-sided orderings of curves for global envelopes (Myllymäki et al. 2017; Mrkvička et al. 2022).
// In each, a smaller value is more extreme.
#pragma once

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace dppstat {

struct Ranking {
  Reals extreme_rank; // the least pointwise rank; ties share their mean rank
  Reals rank_length;  // the number of curves at least as extreme by extreme rank length
  Reals area;         // the extreme rank, less the mean depth of the continuous ranks below it
};

// One curve to a row, all finite.
Ranking rank_curves(const Points &curves, Control &control);

} // namespace dppstat
