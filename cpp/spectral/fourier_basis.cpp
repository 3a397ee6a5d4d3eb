#include "spectral/fourier_basis.hpp"

#include <utility>

#include "support/tiles.hpp"

namespace dppstat {

FourierBasis::FourierBasis(Points frequencies, Reals shifts)
    : Basis(frequencies.dim, frequencies.size()), frequencies_(std::move(frequencies)),
      shifts_(std::move(shifts)), moving_axis_(size, -1) {
  for (Index j = 0; j < size; ++j)
    for (int axis = 0; axis < dim; ++axis)
      if (frequencies_[j][axis] != 0) moving_axis_[j] = axis;
}

// The other coordinates are uniform, and only shift the wave along the moving axis.
void FourierBasis::propose(Index j, Random &random, double *x) {
  const double *k = frequencies_[j];
  const int moving = moving_axis_[j];
  double shift = shifts_[j];
  for (int axis = 0; axis < dim; ++axis) {
    if (axis == moving) continue;
    x[axis] = random.uniform();
    shift -= k[axis] * x[axis];
  }
  if (moving >= 0) x[moving] = random.under_squared_cosine(k[moving], shift);
}

// Each entry is computed directly, so a high frequency costs no more than a low one.
template <class T> void FourierBasis::fill(const double *points, T *tile) const {
  const Tile<double> x = Eigen::Map<const Eigen::MatrixXd>(points, dim, tile_rows).transpose();
  for (Index j = 0; j < size; ++j) {
    const double *k = frequencies_[j];
    Lanes<double> turns = x.col(0).array() * k[0] - shifts_[j];
    for (int axis = 1; axis < dim; ++axis) turns += x.col(axis).array() * k[axis];
    const auto amplitude = static_cast<T>(moving_axis_[j] < 0 ? 1 : std::sqrt(2.0));
    T *column = tile + j * tile_rows;
    DPPSTAT_SIMD
    for (Index i = 0; i < tile_rows; ++i) column[i] = amplitude * cos_turns<T>(turns[i]);
  }
}

void FourierBasis::evaluate(const double *points, double *tile) const { fill(points, tile); }
void FourierBasis::evaluate(const double *points, float *tile) const { fill(points, tile); }

} // namespace dppstat
