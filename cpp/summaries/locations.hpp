#pragma once

#include "geometry/kd_tree.hpp"
#include "geometry/window.hpp"

namespace dppstat {

// The test locations of the empty-space function, in nested boxes. Each box passes on to its parts
// only the points that may be nearest to some place in it (Kanungo et al. 2002).
class Locations {
public:
  Locations(const Window &window, const Points &locations, Control &control);

  // Distances to the boundary, increasing.
  [[nodiscard]] const Reals &depths() const { return depths_; }
  // Squared distances to the nearest of the points, in the same order.
  [[nodiscard]] Reals nearest(const Points &points, Control &control) const;

private:
  static constexpr Index patch_size = 64;

  // Box b holds the patches first..last − 1, and its halves are the boxes 2b + 1 and 2b + 2.
  struct Box {
    Index place, first, last;

    [[nodiscard]] Box lower() const { return {2 * place + 1, first, (first + last) / 2}; }
    [[nodiscard]] Box upper() const { return {2 * place + 2, (first + last) / 2, last}; }
  };
  struct Search;

  void enclose(Box box);

  int dim_;
  std::vector<KdTree::Leaf> patches_;
  Points middles_, half_sides_; // of the boxes
  Reals by_axis_;               // (dim, locations), padded so that a patch can be read whole
  Reals depths_;
  std::vector<Index> places_; // of the locations, in order of depth
};

} // namespace dppstat
