// The lower and upper processes of dominated coupling from the past, for repulsive interactions.
// The bounds cross: a birth enters the upper process if it passes against the lower, and both if
// it passes against the upper.
#pragma once

#include <functional>
#include <memory>

#include "sampling/dominating.hpp"
#include "sampling/pair_potential.hpp"
#include "spectral/pair_kernel.hpp"

namespace dppstat {

class Bounds {
public:
  virtual ~Bounds() = default;
  // Births come in order of time; points that have died by then are forgotten.
  virtual Fate judge(const Birth &birth) = 0;
  virtual void insert(const Birth &birth, Fate fate) = 0;
};

// Makes empty bounds for a dominating process with about this many points alive.
using BoundsFactory = std::function<std::unique_ptr<Bounds>(double mean_count)>;

// A DPP with the density kernel J, conditioned on every point through updated Cholesky factors.
BoundsFactory exact_dpp_bounds(const std::shared_ptr<PairKernel> &kernel);

// How far a conditional intensity looks. margins[i] bounds the share of the dominating intensity
// that points beyond a distance r can take, at even steps of r² from 0 to radius².
struct Reach {
  double radius;
  Reals margins;
};

// The same, conditioned on no more of the nearest points than each decision needs.
BoundsFactory local_dpp_bounds(const std::shared_ptr<PairKernel> &kernel, const Reach &reach);

// Each neighbour multiplies the intensity by the function of its distance.
BoundsFactory pairwise_bounds(const Reals &sides, const PairFunction &function);

} // namespace dppstat
