// Functional summaries of a point pattern at fixed, increasing radii.
#pragma once

#include <cstdint>

#include "geometry/window.hpp"
#include "summaries/locations.hpp"
#include "support/control.hpp"

namespace dppstat {

enum class Correction : std::uint8_t { none, isotropic, translation, border, kaplan_meier };

class Summary {
public:
  explicit Summary(Index size) : size(size) {}
  virtual ~Summary() = default;

  // Writes `size` values, NaN where undefined. `weights` is empty for a stationary estimate, and
  // otherwise holds the reciprocal of the intensity at each point.
  virtual void evaluate(const Points &points, const Reals &weights, double *out,
                        Control &control) const = 0;

  const Index size;
};

using SummaryPtr = std::shared_ptr<Summary>;

// Ripley's K.
SummaryPtr make_k_function(WindowPtr window, const Reals &radii, Correction correction);

// The derivative of K under an Epanechnikov kernel: the pair correlation times the surface of the
// sphere of radius r.
SummaryPtr make_k_derivative(WindowPtr window, const Reals &radii, Correction correction,
                             double half_width);

// G, the distribution of the distance from a point to its nearest neighbour.
SummaryPtr make_g_function(WindowPtr window, const Reals &radii, Correction correction);

// F, the distribution of the distance from a test location to the nearest point.
SummaryPtr make_f_function(WindowPtr window, const Reals &radii, Correction correction,
                           std::shared_ptr<Locations> locations);

// Σ_i weights[i] · (the share of the sphere of radius r around centre i inside the window).
Reals total_share_inside(const Window &window, const Points &centres, const Reals &weights,
                         const Reals &radii, Control &control);

} // namespace dppstat
