#include "sampling/clusters.hpp"

#include <utility>

namespace dppstat {

ClusterProcess::ClusterProcess(ProcessPtr parents, ClusterLaw law, WindowPtr window)
    : parents_(std::move(parents)), law_(law), window_(std::move(window)) {}

ClusterProcess::Families ClusterProcess::grow(Random &random, Control &control) const {
  const int dim = window_->dim;
  Families result{Points(dim), parents_->draw(random, control), {}};
  const double size_variance = square(law_.size_cv);
  const double log_variance = std::log1p(square(law_.scale_cv));
  Reals x(dim);
  Index born = 0;
  for (Index parent = 0; parent < result.centres.size(); ++parent) {
    double size = law_.size, scale = law_.scale;
    if (size_variance > 1e-16) size *= size_variance * random.gamma(1 / size_variance);
    if (log_variance > 0)
      scale *= std::exp(std::sqrt(log_variance) * random.normal() - log_variance / 2);
    for (Index child = random.poisson(size); child > 0; --child) {
      if (++born % 4096 == 0) control.check();
      for (int axis = 0; axis < dim; ++axis)
        x[axis] = result.centres[parent][axis] + scale * random.normal();
      if (!window_->contains(x.data())) continue;
      result.points.push_back(x.data());
      result.labels.push_back(parent);
    }
  }
  return result;
}

} // namespace dppstat
