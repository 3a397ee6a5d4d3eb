// Summaries that add up edge-corrected pairs.
#include <numeric>
#include <optional>
#include <stdexcept>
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
  PairSummary(const Design &design, double reach, std::optional<Sector> sector = {})
      : Summary(length(design.radii) * length(design.pairing.pairs)), window_(design.window),
        correction_(design.correction), count_(length(design.radii)), pairing_(design.pairing),
        kinds_(pairing_.kinds()), wanted_(kinds_), reach_(reach + window_->slack), sector_(sector) {
    for (const auto &[from, to] : pairing_.pairs) wanted_[from] |= 1U << static_cast<unsigned>(to);
  }

  void evaluate(const Points &rows, const Reals &weights, double *out,
                Control &control) const override {
    const Sample sample(rows, weights, pairing_, window_->dim);
    const Index n = sample.points.size();
    const KdTree tree(sample.points, 24, control);
    const std::vector<KdTree::Leaf> leaves = tree.leaves();
    Reals mass(n); // 1/intensity, in tree order
    std::vector<int> kinds(n);
    for (Index i = 0; i < n; ++i) {
      kinds[i] = sample.kinds[tree.source_row(i)];
      mass[i] = weights.empty() ? window_->volume / static_cast<double>(sample.counts[kinds[i]])
                                : sample.weights[tree.source_row(i)];
    }

    const Index block = bins(), total = block * kinds_ * kinds_; // a block to each pair of kinds
    const Index parts =
        std::clamp<Index>(std::min(n / points_per_part, 20'000'000 / total), 1, most_parts);
    std::vector<Reals> sums(parts, Reals(total));
    control.parallel_for(parts, [&](Index part) {
      Neighbours near;
      Vicinity vicinity;
      for (Index l = part * length(leaves) / parts; l < (part + 1) * length(leaves) / parts; ++l) {
        vicinity.collect(tree, leaves[l], window_->distance_to_chord(reach_));
        for (Index i = leaves[l].first; i < leaves[l].last; ++i) {
          if (i % 8 == 0) control.check();
          if (wanted_[kinds[i]] == 0) continue;
          const double depth = window_->depth(tree.points()[i]);
          gather(vicinity, tree.points()[i], i, mass, weights.empty() && kinds_ == 1, near);
          if (kinds_ > 1) keep_kinds(kinds, wanted_[kinds[i]], near);
          if (sector_) keep_sector(tree.points(), i, near);
          correct(tree.points(), i, depth, near, control);
          accumulate(near, depth, mass[i], &sums[part][block * kinds_ * kinds[i]]);
        }
      }
    });
    for (Index part = 1; part < parts; ++part)
      for (Index bin = 0; bin < total; ++bin) sums[0][bin] += sums[part][bin];
    for (const auto &[from, to] : pairing_.pairs) {
      // n(n − 1)/|W|² is unbiased for the squared intensity of a Poisson process.
      const auto all = static_cast<double>(sample.counts[to]), others = all - (from == to ? 1 : 0);
      const double scale = (weights.empty() ? all / others : 1) / window_->volume;
      if (sample.counts[from] > 0 && others > 0) {
        finish(&sums[0][block * (kinds_ * from + to)], scale, out);
      } else {
        std::fill_n(out, count_, undefined);
      }
      out += count_;
    }
  }

protected:
  struct Neighbours {
    Index count = 0;
    std::vector<int> places, scratch, blocks; // `blocks`: where the sums of each one's kind start
    Reals distances, weights, shares;
  };

  [[nodiscard]] virtual Index bins() const = 0;
  [[nodiscard]] int kinds() const { return kinds_; }
  virtual void accumulate(Neighbours &near, double depth, double mass, double *sums) const = 0;
  virtual void finish(const double *sums, double scale, double *out) const = 0;

  WindowPtr window_;
  Correction correction_;
  Index count_; // of radii

private:
  // The neighbours of point i, each weighted by the reciprocals of both intensities.
  void gather(Vicinity &vicinity, const double *x, Index i, const Reals &mass, bool even,
              Neighbours &near) const {
    if (length(near.places) < vicinity.size()) {
      for (auto *list : {&near.places, &near.scratch, &near.blocks}) list->resize(vicinity.size());
      for (auto *list : {&near.distances, &near.weights, &near.shares})
        list->resize(vicinity.size());
    }
    const bool named = !even || correction_ == Correction::translation || sector_;
    double *distances = near.distances.data(), *weights = near.weights.data();
    const Index count = near.count =
        vicinity.near(x, i, distances, named ? near.places.data() : nullptr);
    for (Index k = 0; k < count; ++k) distances[k] = std::sqrt(distances[k]);
    if (even) std::fill_n(weights, count, square(mass[i]));
    for (Index k = 0; k < (even ? 0 : count); ++k) weights[k] = mass[i] * mass[near.places[k]];
  }

  void keep_kinds(const std::vector<int> &kinds, unsigned wanted, Neighbours &near) const {
    const auto block = static_cast<int>(bins());
    Index kept = 0;
    for (Index k = 0, count = near.count; k < count; ++k) {
      const int kind = kinds[near.places[k]];
      near.weights[kept] = near.weights[k];
      near.distances[kept] = near.distances[k];
      near.places[kept] = near.places[k];
      near.blocks[kept] = block * kind;
      kept += (wanted >> static_cast<unsigned>(kind)) & 1U;
    }
    near.count = kept;
  }

  // A lag on the sector's edge counts half, and one of length 0 counts in every direction.
  void keep_sector(const Points &points, Index i, Neighbours &near) const {
    const auto [angle, half_angle] = sector_.value_or(Sector{});
    const double cosine = std::cos(angle), sine = std::sin(angle), gain = pi / 2 / half_angle;
    const double edge_x = std::cos(half_angle), edge_y = std::sin(half_angle);
    const double slack = 4 * window_->slack;
    Index kept = 0;
    for (Index k = 0; k < near.count; ++k) {
      const double *other = points[near.places[k]];
      const double dx = other[0] - points[i][0], dy = other[1] - points[i][1];
      const double depth =
          edge_y * std::abs(cosine * dx + sine * dy) - edge_x * std::abs(cosine * dy - sine * dx);
      if (depth < -slack) continue;
      const double share = depth > slack ? gain : gain / 2;
      near.weights[kept] = near.weights[k] * (near.distances[k] <= slack || gain <= 1 ? 1 : share);
      near.distances[kept] = near.distances[k];
      near.blocks[kept] = near.blocks[k];
      near.places[kept++] = near.places[k];
    }
    near.count = kept;
  }

  // Multiplies the weights by the edge correction; on a sphere, makes the distances geodesic.
  void correct(const Points &points, Index i, double depth, Neighbours &near,
               Control &control) const {
    const double *x = points[i];
    const Index count = near.count;
    if (window_->is_curved())
      for (Index k = 0; k < count; ++k)
        near.distances[k] = window_->chord_to_distance(near.distances[k]);
    if (correction_ == Correction::translation) {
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

  Pairing pairing_;
  int kinds_;
  std::vector<unsigned>
      wanted_; // for each kind, a bit for each of the 32 or fewer that it pairs with
  double reach_;
  std::optional<Sector> sector_;
};

// The first half of the bins holds the jumps of the pair sum at each radius; the second, those of
// the mass of the points that are at least that far from the boundary.
class KFunction final : public PairSummary {
public:
  explicit KFunction(const Design &design, std::optional<Sector> sector = {})
      : PairSummary(design, design.radii.back(), sector), radii_(design.radii) {}

private:
  [[nodiscard]] Index bins() const override { return 2 * (count_ + 1); }

  void accumulate(Neighbours &near, double depth, double mass, double *sums) const override {
    const double slack = window_->slack, *weights = near.weights.data();
    const bool border = correction_ == Correction::border;
    const Index end = border ? radii_.count_below(depth + slack) : count_, count = near.count;
    // All bins first, so that no store waits for its address.
    int *slots = near.scratch.data();
    const int *blocks = near.blocks.data();
    radii_.count_below(near.distances.data(), count, slack, static_cast<int>(end), slots);
    if (!border) {
      for (Index k = 0; k < count; ++k) sums[blocks[k] + slots[k]] += weights[k];
      return;
    }
    for (Index k = 0; k < count; ++k) { // a pair counts from its distance up to the depth
      const double weight = slots[k] < end ? weights[k] : 0;
      sums[blocks[k] + slots[k]] += weight;
      sums[blocks[k] + end] -= weight;
    }
    for (int kind = 0; kind < kinds(); ++kind) sums[kind * bins() + count_ + 1 + end] += mass;
  }

  void finish(const double *sums, double scale, double *out) const override {
    std::partial_sum(sums, sums + count_, out);
    double deep_mass = 0;
    for (Index k = count_ - 1; k >= 0; --k) {
      deep_mass += sums[count_ + 2 + k];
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
  KDerivative(const Design &design, double half_width)
      : PairSummary(design, design.radii.back() + half_width), radii_(design.radii),
        half_width_(half_width), ends_(support_ends(radii_, half_width)) {}

private:
  static Reals support_ends(const Reals &radii, double half_width) {
    Reals ends;
    for (const double r : radii) ends.insert(ends.end(), {r - half_width, r + half_width});
    std::sort(ends.begin(), ends.end());
    return ends;
  }

  [[nodiscard]] Index bins() const override { return 3 * ends_.size(); }

  void accumulate(Neighbours &near, double /*depth*/, double /*mass*/,
                  double *sums) const override {
    for (Index k = 0; k < near.count; ++k) {
      const Index bin = ends_.count_below(near.distances[k]);
      if (bin == ends_.size()) continue;
      const double offset = (near.distances[k] - ends_[bin]) / half_width_;
      double *moments = sums + near.blocks[k] + 3 * bin;
      moments[0] += near.weights[k];
      moments[1] += near.weights[k] * offset;
      moments[2] += near.weights[k] * offset * offset;
    }
  }

  void finish(const double *sums, double scale, double *out) const override {
    const double per_length = 1 / half_width_;
    for (Index k = 0; k < count_; ++k) {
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

// The ratio of two such kernel estimates: with the marks as weights, and without.
class MarkCorrelation final : public Summary {
public:
  MarkCorrelation(const Design &design, double half_width, Reals values)
      : Summary(length(design.radii)), pairs_(design, half_width), values_(std::move(values)) {}

  void evaluate(const Points &rows, const Reals & /*weights*/, double *out,
                Control &control) const override {
    Reals marks(rows.size()), plain(size);
    for (Index i = 0; i < rows.size(); ++i)
      marks[i] = values_.at(static_cast<Index>(rows[i][rows.dim - 1]));
    const double mean =
        std::accumulate(marks.begin(), marks.end(), 0.0) / static_cast<double>(rows.size());
    pairs_.evaluate(rows, marks, out, control);
    pairs_.evaluate(rows, Reals(marks.size(), mean), plain.data(), control);
    const double noise = 1e-9 * *std::max_element(plain.begin(), plain.end());
    for (Index k = 0; k < size; ++k) out[k] = plain[k] > noise ? out[k] / plain[k] : undefined;
  }

private:
  KDerivative pairs_;
  Reals values_;
};

} // namespace

SummaryPtr make_k_function(const Design &design) { return std::make_shared<KFunction>(design); }

SummaryPtr make_sector_k_function(const Design &design, Sector sector) {
  if (design.window->dim != 2) throw std::invalid_argument("a sector needs a planar window");
  return std::make_shared<KFunction>(design, sector);
}

SummaryPtr make_k_derivative(const Design &design, double half_width) {
  return std::make_shared<KDerivative>(design, half_width);
}

SummaryPtr make_mark_correlation(const Design &design, double half_width, Reals values) {
  return std::make_shared<MarkCorrelation>(design, half_width, std::move(values));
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
