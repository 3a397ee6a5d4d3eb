// Shot-noise Cox processes (Møller and Vihrs 2022).
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// How children lie around their parent, at unit scale.
enum class Offspring : std::uint8_t { normal, uniform, cauchy };

// The children of parents that lie further than `margin` from the window's bounding box, on some
// axis. Few share a parent, so they are the Poisson points of that box whose parent falls so far.
struct Strays {
  double mean_count = 0; // of all points in the box; 0 leaves the strays out
  double margin = 0;
  Reals sides;
};

// A cluster's mean size is gamma and its scale lognormal, with these means and coefficients of
// variation.
struct ClusterLaw {
  double size, size_cv, scale, scale_cv;
  // For normal offspring: on an axis with span > 0, the window's extent from `low` is narrow beside
  // the scale. Children are then proposed uniformly across it, under the peak of their density, and
  // `size` counts those.
  Reals low, span;
  bool fertile = false; // the parents are only those that propose a child
  Offspring offspring = Offspring::normal;
  Strays strays;
};

class ClusterProcess final : public Process {
public:
  struct Families {
    Points points, centres;
    std::vector<Index> labels; // each point's row in `centres`
  };

  // `parents` must cover the window and a margin around it.
  ClusterProcess(ProcessPtr parents, ClusterLaw law, WindowPtr window);

  Families grow(Random &random, Control &control) const;
  Points draw(Random &random, Control &control) const override {
    return grow(random, control).points;
  }

private:
  Index brood_size(Random &random) const;
  double brood_scale(Random &random) const;
  // Puts a child at x, or returns false if its proposal fails.
  bool scatter(const double *centre, double scale, Random &random, double *x) const;
  void add_strays(Families &families, Random &random, Control &control) const;

  ProcessPtr parents_;
  ClusterLaw law_;
  WindowPtr window_;
};

} // namespace dppstat
