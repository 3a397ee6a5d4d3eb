#include "spectral/hankel.hpp"

#include <Eigen/Core>

#include <algorithm>
#include <utility>

#include "spectral/radial_table.hpp"
#include "support/fft.hpp"

namespace dppstat {
namespace {

constexpr Index oversampling = 3; // serves the interpolation

} // namespace

double unit_sphere_area(int dim) { return 2 * std::pow(pi, dim / 2.0) / std::tgamma(dim / 2.0); }

HankelRange::HankelRange(int dim, const Reals &logs, const Reals &values, double tolerance,
                         Reals floors)
    : dim(dim), errors(std::move(floors)), modes(errors.size()) {
  const Index count = length(logs);
  const double step = logs[1] - logs[0], growth = std::exp(dim * step);
  Reals mass(count), excess(count);
  for (Index row = 0; row < length(errors); ++row) {
    double shell = unit_sphere_area(dim) * std::exp(dim * logs[0]), total = 0;
    for (Index j = 0; j < count; ++j, shell *= growth)
      total += mass[j] = shell * std::abs(values[row * count + j]);
    errors[row] = std::max(errors[row], tolerance * step * total);
    modes[row] = logs[std::max_element(mass.begin(), mass.end()) - mass.begin()];
    const double scale = 1 / std::max(errors[row] / 30, 1e-300);
    for (Index j = 0; j < count; ++j) excess[j] = std::max(excess[j], mass[j] * scale);
  }
  // The difference from the Gaussian falls as (k r)² at small r, and must die out in the grid.
  double least = infinity, most = -infinity;
  for (Index j = 0; j < count; ++j) {
    if (!(excess[j] > 1)) continue;
    const double level = std::log(std::min(excess[j], 1e300));
    least = std::min(least, logs[j] - level / dim - 1.5);
    most = std::max(most, logs[j] + level / 2 + 3);
    end = logs[j] + 1;
  }
  if (least == infinity) return;
  low = least;
  high = std::min(most, std::min(300.0, 700.0 / dim));
  end = std::min(end, high);
}

Hankel::Hankel(const HankelRange &range, double step, Index count, const Reals &values,
               const std::complex<double> *mellin)
    : at_zero(range.errors.size()), widths(range.errors.size(), 1.0), errors(range.errors) {
  const Index rows = length(errors), given = length(values) / rows, waves = count / 2 + 1;
  if (given > 0) count_ = oversampling * count;
  samples_.resize(count_ * rows);
  if (given == 0) return;
  // Before it is reversed, sample j lies at log r = −log 2π − (low + j step/3).
  step_ = step / oversampling;
  first_ = -std::log(2 * pi) - range.low - static_cast<double>(count_ - 1) * step_;

  const double half_dim = range.dim / 2.0, area = unit_sphere_area(range.dim);
  const auto logs = [&](Index size) {
    return range.low + step * Eigen::ArrayXd::LinSpaced(size, 0, static_cast<double>(size - 1));
  };
  const Eigen::ArrayXd shells = area * (range.dim * logs(given)).exp();
  Eigen::ArrayXd bump;
  Reals mass(count), line(count_);
  std::vector<std::complex<double>> spectrum;
  for (Index row = 0; row < rows; ++row) {
    const double mode = range.modes[row];
    widths[row] = std::sqrt(half_dim) / (pi * std::exp(mode));
    if (row == 0 || mode != range.modes[row - 1]) { // the Gaussian's mass density
      // z = (π width k)², and past e⁶ nothing is left.
      const Eigen::ArrayXd log_z = (2 * (logs(count) - mode) + std::log(half_dim)).min(6.0);
      bump = 2 / std::tgamma(half_dim) * (half_dim * log_z - log_z.exp()).exp();
    }
    std::fill(mass.begin() + given, mass.end(), 0.0);
    for (Index j = 0; j < given; ++j) at_zero[row] += mass[j] = shells[j] * values[row * given + j];
    at_zero[row] *= step;
    for (Index j = 0; j < count; ++j) mass[j] -= at_zero[row] * bump[j];

    spectrum.assign(count_ / 2 + 1, 0.0);
    real_to_waves(mass, spectrum.data());
    double unresolved = 0, aliases = 0;
    for (Index j = 0; j < waves; ++j) {
      // The Mellin factor hides short waves, but not their aliases.
      if (range.dim > 3 && j >= waves - 8)
        aliases = std::max(aliases, step * std::abs(spectrum[j]));
      spectrum[j] *= mellin[j] / static_cast<double>(count);
      if (j >= count * 3 / 8) unresolved += 2 * std::sqrt(std::norm(spectrum[j]));
    }
    unresolved = std::max(unresolved, aliases);
    resolved = resolved && unresolved <= errors[row];
    errors[row] = std::max(errors[row], unresolved);
    waves_to_real(spectrum.data(), line);
    for (Index j = 0; j + 1 < count_; ++j)
      samples_[j * rows + row] = line[count_ - 1 - j] - line[count_ - 1];
  }
}

double Hankel::gaussian(Index row, double r) const {
  const double x = r / widths[row];
  return x < 20 ? at_zero[row] * std::exp(-x * x) : 0;
}

Reals Hankel::operator()(const Reals &distances) const {
  const Index rows = length(errors), count = length(distances);
  Reals positions(count), values(rows * count);
  const auto r = Eigen::ArrayXd::Map(distances.data(), count);
  Eigen::ArrayXd::Map(positions.data(), count) = (r.max(1e-300).log() - first_) / step_;
  const Reals rest = interpolate_rows(samples_.data(), count_, rows, positions);
  for (Index row = 0; row < rows; ++row) {
    auto out = Eigen::ArrayXd::Map(values.data() + row * count, count);
    out = (-(r * (1 / widths[row])).min(20.0).square()).exp();
    for (Index j = 0; j < count; ++j)
      out[j] = (r[j] < 20 * widths[row] ? at_zero[row] * out[j] : 0) + rest[j * rows + row];
  }
  return values;
}

double Hankel::reach(const Reals &levels) const {
  const Index rows = length(errors), last = (count_ - 1) / 2 * 2;
  const auto distance = [&](Index j) { return std::exp(first_ + static_cast<double>(j) * step_); };
  for (Index j = last; j >= 0; j -= 2)
    for (Index row = 0; row < rows; ++row)
      if (std::abs(gaussian(row, distance(j)) + samples_[j * rows + row]) > levels[row])
        return distance(std::min(j + 2, last));
  return 0;
}

} // namespace dppstat
