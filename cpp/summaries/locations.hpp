#pragma once

#include "geometry/kd_tree.hpp"
#include "geometry/window.hpp"

namespace dppstat {

// The test locations of the empty-space function, grouped into small patches. A patch's nearest
// points all lie within the nearest distance from its centre plus its diameter, so one search
// serves the whole patch.
class Locations {
public:
  Locations(const Window &window, const Points &locations, Control &control);

  // Distances to the boundary, increasing.
  [[nodiscard]] const Reals &depths() const { return depths_; }
  // Squared distances to the nearest of the points, in the same order.
  [[nodiscard]] Reals nearest(const Points &points, Control &control) const;

private:
  static constexpr Index patch_size = 64;

  void search_patch(const KdTree &tree, Index p, Reals &nearest) const;

  std::vector<KdTree::Leaf> patches_;
  Points centres_;
  Reals diameters_;
  Reals by_axis_; // (dim, locations), padded so that a patch can be read whole
  Reals depths_;
  std::vector<Index> places_; // of the locations, in order of depth
};

} // namespace dppstat
