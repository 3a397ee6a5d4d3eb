// Summaries of nearest distances, which the boundary censors (Baddeley and Gill 1997).
#include <numeric>
#include <utility>

#include "geometry/kd_tree.hpp"
#include "summaries/breaks.hpp"
#include "summaries/summary.hpp"

namespace dppstat {
namespace {

constexpr Index chunk = 4096;

// The distribution of `distances`, of which only those within their `depths` are observed.
class CensoredDistribution : public Summary {
public:
  CensoredDistribution(WindowPtr window, const Reals &radii, Correction correction)
      : Summary(length(radii)), window_(std::move(window)), radii_(radii), correction_(correction) {
  }

protected:
  // `distances` arrives as squared chords.
  void estimate(Reals &distances, const Reals &depths, double *out) const {
    if (distances.empty()) {
      std::fill_n(out, size, undefined);
      return;
    }
    for (double &distance : distances) distance = std::sqrt(distance);
    if (depths[0] == infinity) // a sphere
      for (double &distance : distances)
        if (distance < infinity) distance = window_->chord_to_distance(distance);
    for (double &distance : distances) distance -= window_->slack;
    if (correction_ == Correction::border) {
      reduced_sample(distances, depths, out);
    } else {
      kaplan_meier(distances, depths, out);
    }
  }

  WindowPtr window_;

private:
  // #{distance ≤ r ≤ depth} / #{r ≤ depth}.
  void reduced_sample(const Reals &distances, const Reals &depths, double *out) const {
    std::vector<Index> hits(size + 1), leaving(size + 1);
    for (Index i = 0; i < length(distances); ++i) {
      const Index end = radii_.count_below(depths[i] + window_->slack);
      ++hits[std::min(radii_.count_below(distances[i]), end)];
      --hits[end];
      ++leaving[end];
    }
    Index hit = 0, deep = length(distances);
    for (Index k = 0; k < size; ++k) {
      hit += hits[k];
      deep -= leaving[k];
      out[k] = deep > 0 ? static_cast<double>(hit) / static_cast<double>(deep) : undefined;
    }
  }

  // The exact product-limit estimate. A run of events between two censorings telescopes to one
  // ratio, so events need only be counted between the sorted censorings and radii.
  void kaplan_meier(const Reals &distances, const Reals &depths, double *out) const {
    const double last_radius = radii_[size - 1];
    std::vector<std::pair<double, Index>> stops; // time; then the radius, or −1 for a censoring
    for (Index i = 0; i < length(distances); ++i)
      if (distances[i] > depths[i] && depths[i] < last_radius) stops.emplace_back(depths[i], -1);
    const Index censorings = length(stops);
    if (!std::is_sorted(stops.begin(), stops.end())) std::sort(stops.begin(), stops.end());
    for (Index k = 0; k < size; ++k) stops.emplace_back(radii_[k], k);
    std::inplace_merge(stops.begin(), stops.begin() + censorings, stops.end());

    Reals times;
    std::vector<Index> slot(stops.size()); // equal times share a slot
    for (Index s = 0; s < length(stops); ++s) {
      if (times.empty() || stops[s].first > times.back()) times.push_back(stops[s].first);
      slot[s] = length(times) - 1;
    }
    const Breaks breaks(times);
    std::vector<Index> events(times.size() + 1);
    std::vector<int> bins(distances.size()); // all first, so that no store waits for its address
    breaks.count_below(distances.data(), length(bins), 0, static_cast<int>(times.size()),
                       bins.data());
    for (Index i = 0; i < length(bins); ++i) events[bins[i]] += distances[i] <= depths[i] ? 1 : 0;

    double survival = 1;
    Index at_risk = length(distances);
    for (Index s = 0; s < length(stops); ++s) {
      if (const Index count = std::exchange(events[slot[s]], 0); count > 0) {
        survival *= static_cast<double>(at_risk - count) / static_cast<double>(at_risk);
        at_risk -= count;
      }
      if (stops[s].second < 0) {
        --at_risk;
      } else {
        out[stops[s].second] = 1 - survival;
      }
    }
  }

  Breaks radii_;
  Correction correction_;
};

class GFunction final : public CensoredDistribution {
public:
  using CensoredDistribution::CensoredDistribution;

  void evaluate(const Points &points, const Reals & /*weights*/, double *out,
                Control &control) const override {
    const KdTree tree(points, 12, control);
    const Index n = points.size() < 2 ? 0 : points.size();
    Reals distances(n), depths(n);
    control.parallel_for((n + chunk - 1) / chunk, [&](Index task) {
      for (Index i = task * chunk; i < std::min((task + 1) * chunk, n); ++i) {
        distances[i] = tree.nearest(tree.points()[i], i);
        depths[i] = std::max(window_->depth(tree.points()[i]), 0.0);
      }
    });
    estimate(distances, depths, out);
  }
};

class FFunction final : public CensoredDistribution {
public:
  FFunction(WindowPtr window, const Reals &radii, Correction correction,
            std::shared_ptr<Locations> locations)
      : CensoredDistribution(std::move(window), radii, correction),
        locations_(std::move(locations)) {}

  void evaluate(const Points &points, const Reals & /*weights*/, double *out,
                Control &control) const override {
    Reals distances = locations_->nearest(points, control);
    estimate(distances, locations_->depths(), out);
  }

private:
  std::shared_ptr<Locations> locations_;
};

} // namespace

SummaryPtr make_g_function(WindowPtr window, const Reals &radii, Correction correction) {
  return std::make_shared<GFunction>(std::move(window), radii, correction);
}

SummaryPtr make_f_function(WindowPtr window, const Reals &radii, Correction correction,
                           std::shared_ptr<Locations> locations) {
  return std::make_shared<FFunction>(std::move(window), radii, correction, std::move(locations));
}

} // namespace dppstat
