// Shot-noise Cox processes with Gaussian clusters (Møller and Vihrs 2022).
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// A cluster's mean size is gamma and its scale lognormal, with these means and coefficients of
// variation.
struct ClusterLaw {
  double size, size_cv, scale, scale_cv;
  // On an axis with span > 0, the window's extent from `low` is narrow beside the scale. Children
  // are then proposed uniformly across it, under the peak of their density, and `size` counts
  // those.
  Reals low, span;
  bool fertile = false; // the parents are only those that propose a child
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

  ProcessPtr parents_;
  ClusterLaw law_;
  WindowPtr window_;
};

} // namespace dppstat
