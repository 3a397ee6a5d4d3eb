// Summaries that add up edge-corrected pairs.
#include <numeric>
#include <utility>

#include "geometry/kd_tree.hpp"
#include "summaries/breaks.hpp"
#include "summaries/summary.hpp"

namespace dppstat {
namespace {

// One pair near a corner could otherwise outweigh all the rest. spatstat has the same cap.
constexpr double max_edge_weight = 100;
// Sums are split into parts by the number of points alone, so threads do not change the rounding.
constexpr Index points_per_part = 1024;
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
    const KdTree tree(points, 32, control);
    Reals mass(n, window_->volume / static_cast<double>(n)); // 1/intensity, in tree order
    for (Index i = 0; i < length(weights); ++i) mass[i] = weights[tree.source_row(i)];

    const Index parts = std::clamp<Index>(n / points_per_part, 1, most_parts);
    std::vector<Reals> sums(parts, Reals(bins()));
    control.parallel_for(parts, [&](Index part) {
      Neighbours near;
      for (Index i = part * n / parts; i < (part + 1) * n / parts; ++i) {
        if (i % 16 == 0) control.check();
        const double depth = window_->depth(tree.points()[i]);
        gather(tree, i, depth, mass, near, control);
        accumulate(near, depth, mass[i], sums[part]);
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
    std::vector<Index> places;
    Reals distances, weights, shares;
  };

  [[nodiscard]] virtual Index bins() const = 0;
  virtual void accumulate(const Neighbours &near, double depth, double mass, Reals &sums) const = 0;
  virtual void finish(Reals &sums, double scale, double *out) const = 0;

  WindowPtr window_;
  Correction correction_;

private:
  // The neighbours of point i, each weighted by its edge correction over both intensities.
  void gather(const KdTree &tree, Index i, double depth, const Reals &mass, Neighbours &near,
              Control &control) const {
    const Points &points = tree.points();
    const double *x = points[i];
    const double limit = square(window_->distance_to_chord(reach_));
    Index count = 0;
    tree.visit(x, limit, [&](KdTree::Leaf leaf) {
      if (const Index room = count + leaf.last - leaf.first; length(near.places) < room) {
        near.places.resize(2 * room);
        near.distances.resize(2 * room);
        near.weights.resize(2 * room);
        near.shares.resize(2 * room);
      }
      Index *places = near.places.data(), found = count;
      double *distances = near.distances.data();
      const auto scan = [&, bound = limit, self = i](const auto &squared_distance_to) {
        for (Index j = leaf.first; j < leaf.last; ++j) {
          const double squared = squared_distance_to(j);
          places[found] = j;
          distances[found] = squared;
          found += static_cast<Index>(squared <= bound) & static_cast<Index>(j != self);
        }
      };
      if (points.dim == 2) { // from copies, which the stores cannot alias
        scan([u = x[0], v = x[1], xy = points[0]](Index j) {
          return square(xy[2 * j] - u) + square(xy[2 * j + 1] - v);
        });
      } else {
        scan([&](Index j) { return squared_distance(x, points[j], points.dim); });
      }
      count = found;
    });
    near.count = count;
    for (Index k = 0; k < count; ++k) near.distances[k] = std::sqrt(near.distances[k]);
    for (Index k = 0; k < count; ++k) near.weights[k] = mass[i] * mass[near.places[k]];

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
      const double inside = std::max(depth, window_->slack);
      Index crossing = 0;
      for (Index k = 0; k < count; ++k) {
        near.places[crossing] = k;
        near.shares[crossing] = near.distances[k];
        crossing += static_cast<Index>(near.distances[k] > inside);
      }
      window_->shares_inside(x, near.shares.data(), crossing);
      for (Index c = 0; c < crossing; ++c)
        near.weights[near.places[c]] /= std::max(near.shares[c], 1 / max_edge_weight);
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

  void accumulate(const Neighbours &near, double depth, double mass, Reals &sums) const override {
    const double slack = window_->slack;
    const Index end = correction_ == Correction::border ? radii_.count_below(depth + slack) : size;
    double total = 0;
    for (Index k = 0; k < near.count; ++k) {
      sums[std::min(radii_.count_below(near.distances[k] - slack), end)] += near.weights[k];
      total += near.weights[k];
    }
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

  void accumulate(const Neighbours &near, double /*depth*/, double /*mass*/,
                  Reals &sums) const override {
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
