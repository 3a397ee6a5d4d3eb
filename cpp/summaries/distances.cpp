// Summaries of nearest distances, which the boundary censors (Baddeley and Gill 1997).
#include <array>
#include <numeric>
#include <optional>
#include <utility>

#include "geometry/kd_tree.hpp"
#include "summaries/breaks.hpp"
#include "summaries/summary.hpp"
#include "support/selection.hpp"

namespace dppstat {
namespace {

constexpr Index chunk = 4096;

class Nearest final : public Summary {
public:
  Nearest(const Design &design, std::shared_ptr<Locations> locations)
      : Summary(length(design.radii) * length(design.pairing.pairs)), window_(design.window),
        radii_(design.radii), count_(radii_.size()), correction_(design.correction),
        pairing_(design.pairing), locations_(std::move(locations)) {}

  void evaluate(const Points &rows, const Reals & /*weights*/, double *out,
                Control &control) const override {
    const Sample sample(rows, {}, pairing_, window_->dim);
    std::vector<std::optional<KdTree>> trees(sample.counts.size());
    std::vector<Reals> depths(trees.size());         // in tree order
    std::vector<const double *> known(trees.size()); // F, by kind
    const auto tree_of = [&](int kind) -> const KdTree & {
      auto &tree = trees[kind];
      return tree ? *tree : tree.emplace(sample.of_kind(kind), 12, control);
    };
    for (const auto &[from, to] : pairing_.pairs) {
      if (!locations_) {
        const KdTree &sources = tree_of(from), &targets = tree_of(to);
        from_points(sources, targets, depths[from], out, control);
      } else if (known[to] != nullptr) {
        std::copy_n(known[to], count_, out);
      } else {
        Reals distances = locations_->nearest(sample.of_kind(to), control);
        estimate(distances, locations_->depths(), out);
        known[to] = out;
      }
      out += count_;
    }
  }

private:
  // `depths` is filled if it is empty.
  void from_points(const KdTree &sources, const KdTree &targets, Reals &depths, double *out,
                   Control &control) const {
    const bool same = &sources == &targets, measured = !depths.empty();
    const Index n = sources.points().size();
    Reals distances(targets.points().size() > (same ? 1 : 0) ? n : 0);
    if (!distances.empty()) depths.resize(n);
    control.parallel_for((length(distances) + chunk - 1) / chunk, [&](Index task) {
      for (Index i = task * chunk; i < std::min((task + 1) * chunk, n); ++i) {
        distances[i] = targets.nearest(sources.points()[i], same ? i : -1);
        if (!measured) depths[i] = std::max(window_->depth(sources.points()[i]), 0.0);
      }
    });
    estimate(distances, depths, out);
  }

  // The distribution of `distances`, of which only those within their `depths` are observed.
  // `distances` arrives as squared chords.
  void estimate(Reals &distances, const Reals &depths, double *out) const {
    if (distances.empty()) {
      std::fill_n(out, count_, undefined);
      return;
    }
    for (double &distance : distances) distance = std::sqrt(distance);
    if (window_->is_curved())
      for (double &distance : distances)
        if (distance < infinity) distance = window_->chord_to_distance(distance);
    if (correction_ == Correction::border) {
      reduced_sample(distances, depths, out);
    } else {
      kaplan_meier(distances, depths, out);
    }
  }

  // #{distance ≤ r ≤ depth} / #{r ≤ depth}.
  void reduced_sample(const Reals &distances, const Reals &depths, double *out) const {
    std::vector<Index> hits(count_ + 1), leaving(count_ + 1);
    for (Index i = 0; i < length(distances); ++i) {
      const Index end = radii_.count_below(depths[i] + window_->slack);
      ++hits[std::min(radii_.count_below(distances[i] - window_->slack), end)];
      --hits[end];
      ++leaving[end];
    }
    Index hit = 0, deep = length(distances);
    for (Index k = 0; k < count_; ++k) {
      hit += hits[k];
      deep -= leaving[k];
      out[k] = deep > 0 ? static_cast<double>(hit) / static_cast<double>(deep) : undefined;
    }
  }

  // The exact product-limit estimate. A run of events between two censorings telescopes to one
  // ratio, so events need only be counted between the sorted censorings and radii.
  void kaplan_meier(Reals &distances, const Reals &depths, double *out) const {
    Reals censorings; // a censored distance becomes infinite, and so no event
    for_each_where(
        length(distances),
        [x = distances.data(), y = depths.data(), slack = window_->slack](Index i) {
          return x[i] - slack > y[i];
        },
        [&](Index i) {
          censorings.push_back(depths[i]);
          distances[i] = infinity;
        });
    const Index censored = length(censorings);
    if (!std::is_sorted(censorings.begin(), censorings.end()))
      std::sort(censorings.begin(), censorings.end());

    Reals times; // of the radii and the censorings up to the last, each once
    std::vector<int> leaving, ends(count_ + 2); // step k of the radii has the times from ends[k] on
    times.reserve(count_ + censored);
    leaving.reserve(count_ + censored);
    for (Index k = 0, c = 0; k < count_;) {
      times.push_back(c < censored ? std::min(censorings[c], radii_[k]) : radii_[k]);
      const Index before = c;
      while (c < censored && censorings[c] == times.back()) ++c;
      while (k < count_ && radii_[k] == times.back()) ends[++k] = static_cast<int>(times.size());
      leaving.push_back(static_cast<int>(c - before));
    }
    ends.back() = ends[count_] + 1;
    std::vector<int> events(times.size() + 1);
    for (Index start = 0; start < length(distances); start += chunk) {
      const Index size = std::min(chunk, length(distances) - start);
      std::array<int, chunk> steps; // NOLINT(*-member-init): set on the next line
      radii_.count_below(&distances[start], size, window_->slack, static_cast<int>(count_),
                         steps.data());
      for (Index i = 0; i < size; ++i) {
        const double *first = times.data() + ends[steps[i]],
                     *last = times.data() + ends[steps[i] + 1] - 1;
        // Most steps hold no censoring, and so one time.
        if (first < last)
          first = std::lower_bound(first, last, distances[start + i] - window_->slack);
        ++events[first - times.data()];
      }
    }

    double survival = 1;
    Index at_risk = length(distances);
    for (Index t = 0, k = 0; t < length(times); ++t) {
      if (events[t] > 0)
        survival *= static_cast<double>(at_risk - events[t]) / static_cast<double>(at_risk);
      at_risk -= events[t] + leaving[t];
      while (k < count_ && radii_[k] == times[t]) out[k++] = 1 - survival;
    }
  }

  WindowPtr window_;
  Breaks radii_;
  Index count_; // of radii
  Correction correction_;
  Pairing pairing_;
  std::shared_ptr<Locations> locations_;
};

} // namespace

SummaryPtr make_nearest(const Design &design, std::shared_ptr<Locations> locations) {
  return std::make_shared<Nearest>(design, std::move(locations));
}

} // namespace dppstat
