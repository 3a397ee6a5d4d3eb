// The replicate loop. Replicate i always runs on stream i of the seed, so its result does not
// depend on the threads or on how the replicates are split into calls.
#pragma once

#include "sampling/process.hpp"
#include "summaries/summary.hpp"

namespace dppstat {

struct Replicates {
  std::uint64_t seed;
  Index first, count;
};

std::vector<Points> simulate(const Process &process, Replicates replicates, Control &control);

// (replicates, total size): the summaries side by side. No pattern is kept.
Reals simulate_summaries(const Process &process, const std::vector<SummaryPtr> &summaries,
                         Replicates replicates, Control &control);

// The same for patterns at hand, with their weights as Summary::evaluate takes them.
Reals summarise(const std::vector<Points> &patterns, const std::vector<Reals> &weights,
                const std::vector<SummaryPtr> &summaries, Control &control);

} // namespace dppstat
