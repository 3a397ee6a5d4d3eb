// Summaries that add up edge-corrected pairs.
#include <numeric>
#include <utility>

#include "geometry/vicinity.hpp"
#include "summaries/breaks.hpp"
#include "summaries/summary.hpp"

namespace dppstat {
namespace {

// One pair near a corner could otherwise outweigh all the rest. spatstat has the same cap.
constexpr double max_edge_weight = 100;
// Sums are split into parts by the number of points alone, so threads do not change the rounding.
constexpr Index points_per_part = 128;
constexpr Index most_parts = 64;

class PairSummary : public Summary {
public:
  PairSummary(WindowPtr window, Index size, Correction correction, double reach)
      : Summary(size), window_(std::move(window)), correction_(correction),
        reach_(reach + window_->slack) {}

  void evaluate(const Points &points, const Reals &weights, double *out,
                Control &control) const override {
    const Index n = points.size();
    if (n < 2) {
      std::fill_n(out, size, undefined);
      return;
    }
    const KdTree tree(points, 24, control);
    const std::vector<KdTree::Leaf> leaves = tree.leaves();
    Reals mass(n, window_->volume / static_cast<double>(n)); // 1/intensity, in tree order
    for (Index i = 0; i < length(weights); ++i) mass[i] = weights[tree.source_row(i)];

    const Index parts = std::clamp<Index>(n / points_per_part, 1, most_parts);
    std::vector<Reals> sums(parts, Reals(bins()));
    control.parallel_for(parts, [&](Index part) {
      Neighbours near;
      Vicinity vicinity;
      for (Index l = part * length(leaves) / parts; l < (part + 1) * length(leaves) / parts; ++l) {
        vicinity.collect(tree, leaves[l], window_->distance_to_chord(reach_));
        for (Index i = leaves[l].first; i < leaves[l].last; ++i) {
          if (i % 8 == 0) control.check();
          const double depth = window_->depth(tree.points()[i]);
          gather(vicinity, tree.points()[i], i, mass, weights.empty(), near);
          correct(tree.points(), i, depth, near, control);
          accumulate(near, depth, mass[i], sums[part]);
        }
      }
    });
    for (Index part = 1; part < parts; ++part)
      for (Index bin = 0; bin < bins(); ++bin) sums[0][bin] += sums[part][bin];
    // n(n − 1)/|W|² is unbiased for the squared intensity of a Poisson process.
    const double pairs_factor =
        weights.empty() ? static_cast<double>(n) / static_cast<double>(n - 1) : 1;
    finish(sums[0], pairs_factor / window_->volume, out);
  }

protected:
  struct Neighbours {
    Index count = 0;
    std::vector<int> places, scratch;
    Reals distances, weights, shares;
  };

  [[nodiscard]] virtual Index bins() const = 0;
  virtual void accumulate(Neighbours &near, double depth, double mass, Reals &sums) const = 0;
  virtual void finish(Reals &sums, double scale, double *out) const = 0;

  WindowPtr window_;
  Correction correction_;

private:
  // The neighbours of point i, each weighted by the reciprocals of both intensities.
  void gather(Vicinity &vicinity, const double *x, Index i, const Reals &mass, bool even,
              Neighbours &near) const {
    if (length(near.places) < vicinity.size()) {
      for (auto *list : {&near.places, &near.scratch}) list->resize(vicinity.size());
      for (auto *list : {&near.distances, &near.weights, &near.shares})
        list->resize(vicinity.size());
    }
    const bool named = !even || correction_ == Correction::translation;
    double *distances = near.distances.data(), *weights = near.weights.data();
    const Index count = near.count =
        vicinity.near(x, i, distances, named ? near.places.data() : nullptr);
    for (Index k = 0; k < count; ++k) distances[k] = std::sqrt(distances[k]);
    if (even) std::fill_n(weights, count, square(mass[i]));
    for (Index k = 0; k < (even ? 0 : count); ++k) weights[k] = mass[i] * mass[near.places[k]];
  }

  // Multiplies the weights by the edge correction; on a sphere, makes the distances geodesic.
  void correct(const Points &points, Index i, double depth, Neighbours &near,
               Control &control) const {
    const double *x = points[i];
    const Index count = near.count;
    if (depth == infinity) { // a sphere
      for (Index k = 0; k < count; ++k)
        near.distances[k] = window_->chord_to_distance(near.distances[k]);
    } else if (correction_ == Correction::translation) {
      for (Index k = 0; k < count; ++k) {
        if (k % 256 == 255) control.check();
        near.weights[k] /=
            std::max(window_->overlap(x, points[near.places[k]]), 1 / max_edge_weight);
      }
    } else if (correction_ == Correction::isotropic && depth < reach_) {
      const double inside = std::max(depth, window_->slack), *distances = near.distances.data();
      double *shares = near.shares.data(), *weights = near.weights.data();
      const Index crossing =
          select_between(distances, count, inside, infinity, shares, near.scratch.data());
      window_->shares_inside(x, shares, crossing);
      for (Index c = 0; c < crossing; ++c)
        shares[c] = 1 / (shares[c] > 1 / max_edge_weight ? shares[c] : 1 / max_edge_weight);
      for (Index c = 0; c < crossing; ++c) weights[near.scratch[c]] *= shares[c];
    }
  }

  double reach_;
};

// Bins 0..size hold the jumps of the pair sum at each radius; the rest, those of the mass of the
// points that are at least that far from the boundary.
class KFunction final : public PairSummary {
public:
  KFunction(WindowPtr window, const Reals &radii, Correction correction)
      : PairSummary(std::move(window), length(radii), correction, radii.back()), radii_(radii) {}

private:
  [[nodiscard]] Index bins() const override { return 2 * (size + 1); }

  void accumulate(Neighbours &near, double depth, double mass, Reals &sums) const override {
    const double slack = window_->slack;
    const Index end = correction_ == Correction::border ? radii_.count_below(depth + slack) : size;
    double total = 0;
    const Index count = near.count;
    // All bins first, so that no store waits for its address.
    int *bins = near.scratch.data();
    radii_.count_below(near.distances.data(), count, slack, static_cast<int>(end), bins);
    const double *weights = near.weights.data();
    double *jumps = sums.data();
    for (Index k = 0; k < count; ++k) jumps[bins[k]] += weights[k];
    if (end < size) total = std::accumulate(weights, weights + count, 0.0);
    sums[end] -= total;
    sums[size + 1 + end] += mass;
  }

  void finish(Reals &sums, double scale, double *out) const override {
    std::partial_sum(sums.begin(), sums.begin() + size, out);
    double deep_mass = 0;
    for (Index k = size - 1; k >= 0; --k) {
      deep_mass += sums[size + 2 + k];
      if (correction_ != Correction::border) {
        out[k] *= scale;
      } else {
        out[k] = deep_mass > 0 ? std::max(out[k], 0.0) / deep_mass : undefined;
      }
    }
  }

  Breaks radii_;
};

// The kernel is quadratic in the distance, so three moments of the pairs between each two ends of
// its supports give every radius exactly.
class KDerivative final : public PairSummary {
public:
  KDerivative(WindowPtr window, const Reals &radii, Correction correction, double half_width)
      : PairSummary(std::move(window), length(radii), correction, radii.back() + half_width),
        radii_(radii), half_width_(half_width), ends_(support_ends(radii, half_width)) {}

private:
  static Reals support_ends(const Reals &radii, double half_width) {
    Reals ends;
    for (const double r : radii) ends.insert(ends.end(), {r - half_width, r + half_width});
    std::sort(ends.begin(), ends.end());
    return ends;
  }

  [[nodiscard]] Index bins() const override { return 3 * ends_.size(); }

  void accumulate(Neighbours &near, double /*depth*/, double /*mass*/, Reals &sums) const override {
    for (Index k = 0; k < near.count; ++k) {
      const Index bin = ends_.count_below(near.distances[k]);
      if (bin == ends_.size()) continue;
      const double offset = (near.distances[k] - ends_[bin]) / half_width_;
      sums[3 * bin] += near.weights[k];
      sums[3 * bin + 1] += near.weights[k] * offset;
      sums[3 * bin + 2] += near.weights[k] * offset * offset;
    }
  }

  void finish(Reals &sums, double scale, double *out) const override {
    const double per_length = 1 / half_width_;
    for (Index k = 0; k < size; ++k) {
      double total = 0;
      const Index last = ends_.count_below(radii_[k] + half_width_);
      for (Index bin = ends_.count_below(radii_[k] - half_width_) + 1; bin <= last; ++bin) {
        const double u = (ends_[bin] - radii_[k]) * per_length;
        total += sums[3 * bin] * (1 - u * u) - 2 * u * sums[3 * bin + 1] - sums[3 * bin + 2];
      }
      out[k] = 0.75 * per_length * scale * std::max(total, 0.0);
    }
  }

  Reals radii_;
  double half_width_;
  Breaks ends_;
};

} // namespace

SummaryPtr make_k_function(WindowPtr window, const Reals &radii, Correction correction) {
  return std::make_shared<KFunction>(std::move(window), radii, correction);
}

SummaryPtr make_k_derivative(WindowPtr window, const Reals &radii, Correction correction,
                             double half_width) {
  return std::make_shared<KDerivative>(std::move(window), radii, correction, half_width);
}

Reals total_share_inside(const Window &window, const Points &centres, const Reals &weights,
                         const Reals &radii, Control &control) {
  Reals total(radii.size());
  for (Index i = 0; i < centres.size(); ++i) {
    control.check();
    const double depth = std::max(window.depth(centres[i]), 0.0);
    const Index whole = std::upper_bound(radii.begin(), radii.end(), depth) - radii.begin();
    Reals shares = radii;
    std::fill_n(shares.begin(), whole, 1.0);
    window.shares_inside(centres[i], shares.data() + whole, length(radii) - whole);
    for (Index k = 0; k < length(radii); ++k) total[k] += weights.at(i) * shares[k];
  }
  return total;
}

} // namespace dppstat
