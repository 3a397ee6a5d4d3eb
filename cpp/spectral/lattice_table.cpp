#include "spectral/lattice_table.hpp"

#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#include "support/fft.hpp"

namespace dppstat {
namespace {

constexpr Index order = LatticeTable::order;

// pieces[power · order + j]: the weight of knot floor(x) + 1 − order/2 + j as a polynomial in
// frac(x), by the Cox-de Boor recursion.
Reals spline_pieces() {
  Reals pieces(order * order);
  pieces[0] = 1;
  for (Index degree = 1; degree < order; ++degree) {
    const Reals old = pieces;
    const auto at = [&](Index power, Index j) {
      return power < 0 || j < 0 ? 0.0 : old[power * order + j];
    };
    for (Index power = 0; power <= degree; ++power)
      for (Index j = 0; j <= degree; ++j)
        pieces[power * order + j] =
            (static_cast<double>(degree - j) * at(power, j - 1) + at(power - 1, j - 1) +
             static_cast<double>(j + 1) * at(power, j) - at(power - 1, j)) /
            static_cast<double>(degree);
  }
  return pieces;
}

// Transforms the last axis of `values` (lines × count) and moves it to the front.
Reals transform_last_axis(const Reals &values, Index count, Index half, Control &control) {
  Reals gain(count, 1.0); // undoes the spline's own transform, sinc^order
  for (Index k = 1; k < count; ++k) {
    const double angle = pi * static_cast<double>(k) / static_cast<double>(2 * half);
    gain[k] = std::pow(angle / std::sin(angle), order);
  }
  const Index lines = length(values) / count, padded = half + 1 + order;
  const auto transform = cosine_transform(half);
  Reals result(padded * lines), line(half + 1);
  for (Index i = 0; i < lines; ++i) {
    if (i % 64 == 0) control.check();
    std::fill(line.begin(), line.end(), 0.0);
    for (Index k = 0; k < count; ++k) line[k] = values[i * count + k] * gain[k];
    transform(line);
    for (Index j = 0; j < padded; ++j) {
      const Index knot = std::abs(j - order / 2);
      result[j * lines + i] = line[knot <= half ? knot : 2 * half - knot];
    }
  }
  return result;
}

using Weights = std::array<double, order>;

// Adds scale · (the sum over all axes but the last) to `row`.
void contract(const double *corner, const Weights *weights, const Index *strides, Index axes,
              double scale, Weights &row) {
  if (axes > 1) {
    for (Index i = 0; i < order; ++i)
      contract(corner + i * strides[0], weights + 1, strides + 1, axes - 1, scale * weights[0][i],
               row);
    return;
  }
  Weights sum{};
  for (Index i = 0; i < order; ++i) {
    DPPSTAT_SIMD
    for (Index j = 0; j < order; ++j) sum[j] += weights[0][i] * corner[i * strides[0] + j];
  }
  for (Index j = 0; j < order; ++j) row[j] += scale * sum[j];
}

} // namespace

LatticeTable::LatticeTable(Reals coefficients, std::vector<Index> counts, std::vector<Index> halves,
                           Control &control)
    : halves_(std::move(halves)), strides_(halves_.size(), 1), grid_(std::move(coefficients)) {
  if (counts.size() != halves_.size() || length(counts) > max_dim)
    throw std::invalid_argument("unsupported dimension");
  static const Reals &pieces = *new Reals(spline_pieces()); // outlives any daemon thread
  pieces_ = pieces;
  for (Index axis = length(counts) - 1; axis >= 0; --axis) {
    if (halves_[axis] < std::max<Index>(counts[axis], order))
      throw std::invalid_argument("the grid is too coarse for its frequencies");
    grid_ = transform_last_axis(grid_, counts[axis], halves_[axis], control);
    if (axis > 0) strides_[axis - 1] = strides_[axis] * (halves_[axis] + 1 + order);
  }
}

double LatticeTable::operator()(const double *lag) const {
  const Index dim = length(halves_);
  if (series) {
    Reals lags(dim * CosineSeries::lanes), values(CosineSeries::lanes), scratch;
    for (Index axis = 0; axis < dim; ++axis) lags[axis * CosineSeries::lanes] = lag[axis];
    series->add(lags.data(), values.data(), scratch);
    return values[0];
  }
  std::array<Weights, max_dim> weights; // NOLINT(*-member-init): filled up to dim below
  const double *corner = grid_.data();
  for (Index axis = 0; axis < dim; ++axis) {
    const double position = std::abs(lag[axis]) * static_cast<double>(2 * halves_[axis]);
    const Index cell = std::min(static_cast<Index>(position), halves_[axis]);
    const double t = position - static_cast<double>(cell);
    corner += (cell + 1) * strides_[axis];
    Weights value{};
    for (Index power = order - 1; power >= 0; --power) {
      DPPSTAT_SIMD
      for (Index j = 0; j < order; ++j) value[j] = value[j] * t + pieces_[power * order + j];
    }
    weights[axis] = value;
  }
  Weights row{};
  if (dim == 1) {
    std::copy_n(corner, order, row.begin());
  } else {
    contract(corner, weights.data(), strides_.data(), dim - 1, 1, row);
  }
  double sum = 0;
  for (Index j = 0; j < order; ++j) sum += row[j] * weights[dim - 1][j];
  return sum;
}

} // namespace dppstat
