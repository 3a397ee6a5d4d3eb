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

double ClusterProcess::brood_scale(Random &random) const {
  if (law_.scale_cv == 0) return law_.scale;
  const double log_variance = std::log1p(square(law_.scale_cv));
  return law_.scale * std::exp(std::sqrt(log_variance) * random.normal() - log_variance / 2);
}

bool ClusterProcess::scatter(const double *centre, double scale, Random &random, double *x) const {
  const int dim = window_->dim;
  if (law_.offspring == Offspring::uniform) {
    random.direction(dim, x);
    const double distance = scale * std::pow(random.uniform(), 1.0 / dim);
    for (int axis = 0; axis < dim; ++axis) x[axis] = centre[axis] + distance * x[axis];
    return true;
  }
  if (law_.offspring == Offspring::cauchy) scale /= std::abs(random.normal());
  double shortfall = 0; // −log of the density over its peak, on the narrow axes
  for (int axis = 0; axis < dim; ++axis) {
    if (law_.span.at(axis) > 0) {
      x[axis] = law_.low.at(axis) + law_.span[axis] * random.uniform();
      shortfall += square((x[axis] - centre[axis]) / scale) / 2;
    } else {
      x[axis] = centre[axis] + scale * random.normal();
    }
  }
  return shortfall == 0 || random.exponential() >= shortfall;
}

void ClusterProcess::add_strays(Families &families, Random &random, Control &control) const {
  const int dim = window_->dim;
  const Strays &strays = law_.strays;
  Reals x(dim), centre(dim);
  for (Index left = random.poisson(strays.mean_count); left > 0; --left) {
    if (left % 4096 == 0) control.check();
    for (int axis = 0; axis < dim; ++axis)
      x[axis] = law_.low.at(axis) + strays.sides.at(axis) * random.uniform();
    scatter(x.data(), brood_scale(random), random, centre.data());
    bool far = false;
    for (int axis = 0; axis < dim; ++axis) {
      const double half = strays.sides[axis] / 2;
      far = far || std::abs(centre[axis] - law_.low[axis] - half) > half + strays.margin;
    }
    if (!far || !window_->contains(x.data())) continue;
    families.points.push_back(x.data());
    families.labels.push_back(families.centres.size());
    families.centres.push_back(centre.data());
  }
}

ClusterProcess::Families ClusterProcess::grow(Random &random, Control &control) const {
  Families result{Points(window_->dim), parents_->draw(random, control), {}};
  Reals x(window_->dim);
  Index born = 0;
  for (Index parent = 0; parent < result.centres.size(); ++parent) {
    const double scale = brood_scale(random);
    for (Index child = brood_size(random); child > 0; --child) {
      if (++born % 4096 == 0) control.check();
      if (!scatter(result.centres[parent], scale, random, x.data())) continue;
      if (!window_->contains(x.data())) continue;
      result.points.push_back(x.data());
      result.labels.push_back(parent);
    }
  }
  if (law_.strays.mean_count > 0) add_strays(result, random, control);
  return result;
}

} // namespace dppstat
