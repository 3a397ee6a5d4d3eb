#include "envelopes/replicates.hpp"

namespace dppstat {
namespace {

template <class Use>
void for_each_replicate(const Process &process, Replicates replicates, Control &control,
                        const Use &use) {
  control.parallel_for(replicates.count, [&](Index i) {
    Random random(replicates.seed, replicates.first + i);
    use(i, process.draw(random, control));
  });
}

Index total_size(const std::vector<SummaryPtr> &summaries) {
  Index total = 0;
  for (const SummaryPtr &summary : summaries) total += summary->size;
  return total;
}

void evaluate_all(const std::vector<SummaryPtr> &summaries, const Points &points,
                  const Reals &weights, double *out, Control &control) {
  for (const SummaryPtr &summary : summaries) {
    summary->evaluate(points, weights, out, control);
    out += summary->size;
  }
}

} // namespace

std::vector<Points> simulate(const Process &process, Replicates replicates, Control &control) {
  std::vector<Points> patterns(replicates.count, Points(1));
  for_each_replicate(process, replicates, control,
                     [&](Index i, Points points) { patterns[i] = std::move(points); });
  return patterns;
}

Reals simulate_summaries(const Process &process, const std::vector<SummaryPtr> &summaries,
                         Replicates replicates, Control &control) {
  const Index width = total_size(summaries);
  Reals curves(replicates.count * width);
  for_each_replicate(process, replicates, control, [&](Index i, const Points &points) {
    evaluate_all(summaries, points, {}, curves.data() + i * width, control);
  });
  return curves;
}

Reals summarise(const std::vector<Points> &patterns, const std::vector<Reals> &weights,
                const std::vector<SummaryPtr> &summaries, Control &control) {
  const Index width = total_size(summaries);
  Reals curves(length(patterns) * width);
  control.parallel_for(length(patterns), [&](Index i) {
    evaluate_all(summaries, patterns[i], weights.at(i), curves.data() + i * width, control);
  });
  return curves;
}

} // namespace dppstat
