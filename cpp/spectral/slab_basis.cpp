#include "spectral/slab_basis.hpp"

#include <utility>

#include "support/tiles.hpp"

namespace dppstat {

double orbital_mass(double centre, double low, double high) {
  // Mirrored so that both terms are tails, which do not cancel.
  const double from = std::max(low - centre, centre - high);
  return (std::erfc(std::sqrt(2.0) * from) - std::erfc(std::sqrt(2.0) * (from + high - low))) / 2;
}

SlabBasis::SlabBasis(Reals numbers, double circumference, double low, double high)
    : Basis(2, length(numbers)), numbers_(std::move(numbers)), circumference_(circumference),
      low_(low), high_(high) {
  for (Index j = 0; j < size; ++j)
    log_norms_.push_back(std::log(orbital_mass(centre(j), low, high)) / 2);
}

// x is normal with a standard deviation of 1/2, cut to the slab. A tail is by Marsaglia (1964).
void SlabBasis::propose(Index j, Random &random, double *x) {
  const double middle = centre(j), side = 2 * middle < low_ + high_ ? 1 : -1;
  const double from = 2 * std::max(low_ - middle, middle - high_), to = from + 2 * (high_ - low_);
  double z = infinity;
  while (z < from || z > to) {
    if (from < 0.6) {
      z = random.normal();
    } else {
      z = std::sqrt(square(from) + 2 * random.exponential());
      if (random.uniform() * z > from) z = infinity;
    }
  }
  x[0] = middle + side * z / 2;
  x[1] = circumference_ * random.uniform();
}

template <class T> void SlabBasis::fill(const double *points, std::complex<T> *tile) const {
  Lanes<double> x, turns;
  for (Index i = 0; i < tile_rows; ++i) {
    x[i] = points[2 * i];
    turns[i] = points[2 * i + 1] / circumference_;
  }
  const double smallest = std::log(std::numeric_limits<T>::epsilon()) - 8;
  for (Index j = 0; j < size; ++j) {
    const Lanes<T> moduli =
        (-(x - centre(j)).square() - log_norms_[j]).max(smallest).template cast<T>().exp();
    // A phase that a whole row shares changes nothing.
    set_from_polar(tile + j * tile_rows, moduli, (numbers_[j] - numbers_[0]) * turns);
  }
}

void SlabBasis::evaluate(const double *points, std::complex<double> *tile) const {
  fill(points, tile);
}
void SlabBasis::evaluate(const double *points, std::complex<float> *tile) const {
  fill(points, tile);
}

} // namespace dppstat
