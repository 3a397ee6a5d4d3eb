#include "spectral/spreading.hpp"

#include <algorithm>

namespace dppstat {
namespace {

constexpr int width = 2 * lattice_margin + 2;
using Stencil = std::array<double, width>;

// The cardinal polynomials of the nodes 0, …, width − 1, at t.
Stencil cardinals(double t) {
  Stencil values{};
  double before = 1, after = 1;
  for (int i = 0; i < width; ++i) {
    values[i] = before;
    before *= (t - i) * (1.0 / (i + 1));
  }
  for (int i = width - 1; i >= 0; --i) {
    values[i] *= after;
    after *= (i - t) * (1.0 / (width - i));
  }
  return values;
}

void add(double *out, double mass, const Stencil *stencils, const Index *strides, int axes) {
  if (axes == 1) {
    for (int i = 0; i < width; ++i) out[i] += mass * (*stencils)[i];
    return;
  }
  for (int i = 0; i < width; ++i)
    add(out + i * *strides, mass * (*stencils)[i], stencils + 1, strides + 1, axes - 1);
}

} // namespace

Reals spread_on_lattice(const Points &places, const Reals &masses, const std::vector<Index> &cells,
                        Control &control) {
  std::vector<Index> strides(places.dim);
  Index size = 1;
  for (int axis = places.dim - 1; axis >= 0; --axis) {
    strides[axis] = size;
    size *= cells[axis] + width - 1;
  }
  Reals lattice(size);
  std::vector<Stencil> stencils(places.dim);
  for (Index i = 0; i < places.size(); ++i) {
    if (i % 4096 == 0) control.check();
    if (masses[i] == 0) continue;
    Index first = 0;
    for (int axis = 0; axis < places.dim; ++axis) {
      const Index cell = std::clamp<Index>(static_cast<Index>(places[i][axis]), 0, cells[axis] - 1);
      stencils[axis] = cardinals(places[i][axis] - static_cast<double>(cell - lattice_margin));
      first += cell * strides[axis];
    }
    add(&lattice[first], masses[i], stencils.data(), strides.data(), places.dim);
  }
  return lattice;
}

} // namespace dppstat
