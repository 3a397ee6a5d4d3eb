// The inhomogeneous F and G.
#include <stdexcept>

#include "summaries/breaks.hpp"
#include "summaries/summary.hpp"
#include "support/sorting.hpp"

namespace dppstat {
namespace {

constexpr Index centres_per_part = 1024;

class VoidProduct final : public Summary {
public:
  VoidProduct(const Design &design, Points locations)
      : Summary(length(design.radii) * length(design.pairing.pairs)), design_(design),
        radii_(design.radii), locations_(std::move(locations)), depths_(depths_of(locations_)) {}

  void evaluate(const Points &rows, const Reals &weights, double *out,
                Control &control) const override {
    if (length(weights) != rows.size()) throw std::invalid_argument("the intensity is missing");
    const Sample sample(rows, weights, design_.pairing, design_.window->dim);
    for (const auto &[from, to] : design_.pairing.pairs) {
      Reals shares;
      const KdTree tree(sample.of_kind(to, &shares), 12, control);
      const double most = shares.empty() ? 1 : *std::max_element(shares.begin(), shares.end());
      for (double &share : shares) share /= most;
      if (shares.empty() ||
          (locations_.size() == 0 && sample.counts[from] < (from == to ? 2 : 1))) {
        std::fill_n(out, radii_.size(), undefined);
      } else if (locations_.size() > 0) {
        estimate(tree, shares, locations_, depths_, false, out, control);
      } else {
        const Points centres = sample.of_kind(from);
        estimate(tree, shares, centres, depths_of(centres), from == to, out, control);
      }
      out += radii_.size();
    }
  }

private:
  [[nodiscard]] Reals depths_of(const Points &centres) const {
    Reals depths(centres.size());
    for (Index i = 0; i < centres.size(); ++i)
      depths[i] = std::max(design_.window->depth(centres[i]), 0.0) + design_.window->slack;
    return depths;
  }

  // With `own`, centre i is the tree's source row i, and no neighbour of itself.
  void estimate(const KdTree &tree, const Reals &shares, const Points &centres, const Reals &depths,
                bool own, double *out, Control &control) const {
    const Window &window = *design_.window;
    const Index count = radii_.size();
    const Index parts = std::clamp<Index>(centres.size() / centres_per_part, 1, 64);
    // The jumps at each radius of the sum of 1 − Π, and then those of the number of centres.
    std::vector<Reals> jumps(parts, Reals(2 * (count + 1)));
    control.parallel_for(parts, [&](Index part) {
      Reals squares, taken, &sums = jumps[part];
      BucketSorter sort;
      for (Index i = part * centres.size() / parts; i < (part + 1) * centres.size() / parts; ++i) {
        if (i % 64 == 0) control.check();
        const double reach = std::min(radii_[count - 1], depths[i]) + window.slack;
        const double limit = square(window.distance_to_chord(reach));
        squares.clear();
        taken.clear();
        tree.visit(centres[i], limit, [&](KdTree::Leaf leaf) {
          for (Index j = leaf.first; j < leaf.last; ++j) {
            const double squared = squared_distance(centres[i], tree.points()[j], centres.dim);
            if (squared > limit || (own && tree.source_row(j) == i)) continue;
            squares.push_back(squared);
            taken.push_back(shares[tree.source_row(j)]);
          }
        });
        const Index end = radii_.count_below(depths[i]);
        double product = 1;
        for (const auto &[squared, k] : sort(squares.data(), length(squares))) {
          const double distance = window.chord_to_distance(std::sqrt(squared)) - window.slack;
          sums[std::min(radii_.count_below(distance), end)] += product * taken[k];
          product *= 1 - taken[k];
        }
        sums[end] -= 1 - product;
        sums[count + 1 + end] -= 1;
      }
    });
    double hit = 0, deep = static_cast<double>(centres.size());
    for (Index k = 0; k < count; ++k) {
      for (const Reals &sums : jumps) {
        hit += sums[k];
        deep += sums[count + 1 + k];
      }
      // Rounding in the jumps must not make a sure hit into a tiny miss, by which J would divide.
      const double share = hit > deep * (1 - 1e-10) ? 1 : std::max(hit, 0.0) / deep;
      out[k] = deep > 0 ? share : undefined;
    }
  }

  Design design_;
  Breaks radii_;
  Points locations_;
  Reals depths_;
};

} // namespace

SummaryPtr make_void_product(const Design &design, const Points &locations) {
  return std::make_shared<VoidProduct>(design, locations);
}

} // namespace dppstat
