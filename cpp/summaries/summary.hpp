// Functional summaries of a point pattern at fixed, increasing radii.
#pragma once

#include <cstdint>
#include <utility>

#include "geometry/window.hpp"
#include "summaries/locations.hpp"
#include "support/control.hpp"

namespace dppstat {

enum class Correction : std::uint8_t { none, isotropic, translation, border, kaplan_meier };

// The curves that a summary gives: one for each pair, from the points of a kind to those of a kind.
// Marked points have one more coordinate, which is a place in `kind_of`.
struct Pairing {
  std::vector<int> kind_of; // −1 leaves a point out; if empty, all points are of kind 0
  std::vector<std::pair<int, int>> pairs{{0, 0}};

  [[nodiscard]] int kinds() const;
};

// The points that a pairing uses, without their marks.
struct Sample {
  Sample(const Points &rows, const Reals &row_weights, const Pairing &pairing, int dim);

  // The points of one kind, and in `their_weights` any weights that they have.
  [[nodiscard]] Points of_kind(int kind, Reals *their_weights = nullptr) const;

  Points points;
  Reals weights;
  std::vector<int> kinds;
  std::vector<Index> counts; // by kind
};

// The planar directions within `half_angle` of `angle`, and their opposites.
struct Sector {
  double angle = 0, half_angle = 0;
};

// What all summaries are made from.
struct Design {
  WindowPtr window;
  Reals radii;
  Correction correction;
  Pairing pairing;
};

class Summary {
public:
  explicit Summary(Index size) : size(size) {}
  virtual ~Summary() = default;

  // Writes `size` values, curve after curve, NaN where undefined. `weights` is empty for a
  // stationary estimate, and otherwise holds the reciprocal of the intensity at each point.
  virtual void evaluate(const Points &rows, const Reals &weights, double *out,
                        Control &control) const = 0;

  const Index size;
};

using SummaryPtr = std::shared_ptr<Summary>;

// Ripley's K.
SummaryPtr make_k_function(const Design &design);

// K from the pairs whose lag lies in the sector, scaled so that it is K if the process is
// isotropic.
SummaryPtr make_sector_k_function(const Design &design, Sector sector);

// The derivative of K under an Epanechnikov kernel: the pair correlation times the surface of the
// sphere of radius r.
SummaryPtr make_k_derivative(const Design &design, double half_width);

// The mean product of the marks of two points at a distance, over the squared mean mark. `values`
// holds the mark for each last coordinate.
SummaryPtr make_mark_correlation(const Design &design, double half_width, Reals values);

// G, the distribution of the distance from a point to its nearest neighbour; or, with `locations`,
// F, that from a test location to the nearest point of each pair's second kind.
SummaryPtr make_nearest(const Design &design, std::shared_ptr<Locations> locations);

// Their inhomogeneous forms (van Lieshout 2011), with the border correction: 1 less the mean of
// Π (1 − least intensity/intensity) over the points within r. `locations` is empty for G.
SummaryPtr make_void_product(const Design &design, const Points &locations);

// Σ_i weights[i] · (the share of the sphere of radius r around centre i inside the window).
Reals total_share_inside(const Window &window, const Points &centres, const Reals &weights,
                         const Reals &radii, Control &control);

} // namespace dppstat
