#include "sampling/clusters.hpp"

#include <utility>

namespace dppstat {

ClusterProcess::ClusterProcess(ProcessPtr parents, ClusterLaw law, WindowPtr window)
    : parents_(std::move(parents)), law_(std::move(law)), window_(std::move(window)) {}

Index ClusterProcess::brood_size(Random &random) const {
  const double variance = square(law_.size_cv);
  const auto mixed_poisson = [&](double extra_shape) {
    const double factor =
        variance > 1e-16 ? variance * random.gamma(1 / variance + extra_shape) : 1;
    return random.poisson(law_.size * factor);
  };
  if (!law_.fertile) return mixed_poisson(0);
  for (;;) { // the size-biased law, accepted with probability 1/count, is the law given count ≥ 1
    const Index count = 1 + mixed_poisson(1);
    if (random.below(count) == 0) return count;
  }
}

ClusterProcess::Families ClusterProcess::grow(Random &random, Control &control) const {
  const int dim = window_->dim;
  Families result{Points(dim), parents_->draw(random, control), {}};
  const double log_variance = std::log1p(square(law_.scale_cv));
  Reals x(dim);
  Index born = 0;
  for (Index parent = 0; parent < result.centres.size(); ++parent) {
    const double *centre = result.centres[parent];
    double scale = law_.scale;
    if (log_variance > 0)
      scale *= std::exp(std::sqrt(log_variance) * random.normal() - log_variance / 2);
    for (Index child = brood_size(random); child > 0; --child) {
      if (++born % 4096 == 0) control.check();
      double shortfall = 0; // −log of the density over its peak, on the narrow axes
      for (int axis = 0; axis < dim; ++axis) {
        if (law_.span.at(axis) > 0) {
          x[axis] = law_.low.at(axis) + law_.span[axis] * random.uniform();
          shortfall += square((x[axis] - centre[axis]) / scale) / 2;
        } else {
          x[axis] = centre[axis] + scale * random.normal();
        }
      }
      if (shortfall > 0 && random.exponential() < shortfall) continue;
      if (!window_->contains(x.data())) continue;
      result.points.push_back(x.data());
      result.labels.push_back(parent);
    }
  }
  return result;
}

} // namespace dppstat
