#include "spectral/cell_functions.hpp"

#include <Eigen/Core>

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace dppstat {
namespace {

constexpr Index fetched_ahead = 6; // functions; the chosen ones lie far apart in memory
constexpr Index cache_line = 64;

template <class Scalar>
inline Scalar combine(const Scalar *coefficients, const float *terms, Index count) {
  if constexpr (std::is_same_v<Scalar, float>) {
    using Vector = Eigen::Map<const Eigen::VectorXf>;
    return Vector(coefficients, count).dot(Vector(terms, count));
  } else {
    float real = 0, imaginary = 0;
    const auto *parts = reinterpret_cast<const float *>(coefficients);
    DPPSTAT_SIMD_WITH(reduction(+ : real, imaginary))
    for (Index k = 0; k < count; ++k) {
      real += parts[2 * k] * terms[k];
      imaginary += parts[2 * k + 1] * terms[k];
    }
    return {real, imaginary};
  }
}

} // namespace

void Cells::locate(const double *place, double *x) const {
  const int dim = lows.dim;
  const auto cell = static_cast<Index>(place[0]);
  for (int axis = 0; axis < dim; ++axis) {
    const double share = axis == 0 ? place[0] - static_cast<double>(cell) : place[axis];
    x[axis] = lows[cell][axis] + sides[cell][axis] * share;
  }
  if (radius == 0) return;
  // On a face, coordinates are angles from its centre.
  double squared = 1;
  for (int axis = 0; axis < dim; ++axis) {
    x[axis] = std::tan(x[axis]);
    squared += square(x[axis]);
  }
  x[dim] = faces[cell] % 2 == 0 ? 1 : -1;
  std::rotate(x + faces[cell] / 2, x + dim, x + dim + 1);
  for (int axis = 0; axis <= dim; ++axis) x[axis] *= radius / std::sqrt(squared);
}

template <class Scalar>
CellFunctions<Scalar>::CellFunctions(Cells cells, int order, const Scalar *coefficients,
                                     Index count, Points peaks)
    : cells_(std::move(cells)), order_(order), coefficients_(count, 0), peaks_(std::move(peaks)) {
  for (int axis = 0; axis < dim(); ++axis) terms_ *= order;
  if (dim() > most_dim || order > most_order || terms_ > most_terms ||
      peaks_.dim != cells_.lows.size() || count != peaks_.dim * size() * terms_)
    throw std::invalid_argument("the functions do not match their cells");
  std::copy_n(coefficients, count, &coefficients_[0]);
  for (Index j = 0; j < size(); ++j) std::partial_sum(peaks_[j], peaks_[j] + peaks_.dim, peaks_[j]);
}

template <class Scalar>
const Scalar *CellFunctions<Scalar>::expand(const double *place, float *terms) const {
  // Orthonormal Legendre polynomials obey t p_k = b_{k+1} p_{k+1} + b_k p_{k−1}.
  static const auto links = [] {
    std::array<std::array<double, 2>, most_order + 1> b{};
    for (int k = 1; k <= most_order; ++k) {
      b[k][0] = k / std::sqrt(4.0 * k * k - 1);
      b[k][1] = 1 / b[k][0];
    }
    return b;
  }();
  const auto cell = static_cast<Index>(place[0]);
  Index filled = 1;
  terms[0] = 1;
  for (int axis = dim() - 1; axis >= 0; --axis, filled *= order_) {
    const double t = 2 * (axis == 0 ? place[0] - static_cast<double>(cell) : place[axis]) - 1;
    double before = 0, value = 1;
    for (int k = 1; k < order_; ++k) {
      before = std::exchange(value, (t * value - links[k - 1][0] * before) * links[k][1]);
      for (Index i = 0; i < filled; ++i)
        terms[k * filled + i] = static_cast<float>(value) * terms[i];
    }
  }
  return &coefficients_[cell * size() * terms_];
}

template <class Scalar>
void CellFunctions<Scalar>::draw(Index j, Random &random, double *place) const {
  std::array<float, most_terms> terms; // NOLINT(*-member-init): `expand` fills it
  std::array<double, most_dim + 1> x{};
  const double *sums = peaks_[j], *end = sums + peaks_.dim;
  for (;;) {
    const Index cell = std::lower_bound(sums, end, random.uniform() * end[-1]) - sums;
    for (int axis = 0; axis < dim(); ++axis) place[axis] = random.uniform();
    place[0] += static_cast<double>(cell);
    if (static_cast<Index>(place[0]) != cell) continue; // rounded into the next cell
    const double peak = sums[cell] - (cell > 0 ? sums[cell - 1] : 0);
    const Scalar *coefficients = expand(place, terms.data()) + j * terms_;
    if (random.uniform() * peak >= std::norm(combine(coefficients, terms.data(), terms_))) continue;
    if (cells_.radius > 0) return;
    cells_.locate(place, x.data());
    if (cells_.window->contains(x.data())) return;
  }
}

template <class Scalar>
void CellFunctions<Scalar>::evaluate(const double *place, const std::vector<Index> &chosen,
                                     Scalar *values) const {
  std::array<float, most_terms> terms; // NOLINT(*-member-init): `expand` fills it
  const Scalar *coefficients = expand(place, terms.data());
  const Index count = length(chosen);
  for (Index i = 0; i < count; ++i) {
    const Scalar *later = coefficients + chosen[std::min(i + fetched_ahead, count - 1)] * terms_;
    for (Index k = 0; k < terms_; k += cache_line / static_cast<Index>(sizeof(Scalar)))
      DPPSTAT_PREFETCH(later + k);
    values[i] = combine(coefficients + chosen[i] * terms_, terms.data(), terms_);
  }
}

template class CellFunctions<float>;
template class CellFunctions<std::complex<float>>;

} // namespace dppstat
