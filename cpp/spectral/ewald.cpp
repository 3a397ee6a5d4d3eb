#include "spectral/ewald.hpp"

#include <Eigen/Eigenvalues>

#include <algorithm>
#include <utility>

#include "spectral/hankel.hpp"

namespace dppstat {
namespace {

// Φ at one frequency after another, with its eigenvalues in [0, 1] and their vectors.
class Modes {
public:
  Modes(const Ewald &model, const Reals &spectra)
      : types(length(model.intensities)), values(types), matrix(types, types),
        vectors(Eigen::MatrixXd::Identity(types, types)), coherence_(model.coherence),
        spectra_(spectra), solver_(types) {}

  void move_to(Index place) {
    const Index count = length(spectra_) / types;
    for (Index i = 0; i < types; ++i) {
      values[i] = matrix(i, i) = spectra_[i * count + place];
      for (Index j = 0; j < i; ++j)
        matrix(i, j) = coherence_[i * types + j] * std::sqrt(values[i]) * std::sqrt(values[j]);
    }
    if (types == 1) return;
    if (types == 2) { // one rotation, by the smaller angle
      const double gap = values[1] - values[0], cross = 2 * matrix(1, 0);
      const double sum = gap + std::copysign(std::sqrt(gap * gap + cross * cross), gap);
      const double tangent = std::abs(sum) > 1e-150 ? cross / sum : 0;
      const double cosine = 1 / std::sqrt(1 + tangent * tangent);
      values[0] -= tangent * matrix(1, 0);
      values[1] += tangent * matrix(1, 0);
      vectors << cosine, tangent * cosine, -tangent * cosine, cosine;
    } else {
      values = solver_.compute(matrix).eigenvalues();
      vectors = solver_.eigenvectors();
    }
    for (double &value : values) value = value > 1 - 1e-14 ? 1 : std::max(value, 0.0);
  }

  // Entry (i, j) of the matrix that has the same vectors and these eigenvalues.
  [[nodiscard]] double entry(const Reals &others, Index i, Index j) const {
    double sum = 0;
    for (Index mode = 0; mode < types; ++mode)
      sum += vectors(i, mode) * others[mode] * vectors(j, mode);
    return sum;
  }

  Index types;
  Eigen::VectorXd values;
  Eigen::MatrixXd matrix, vectors; // the first by its lower triangle

private:
  const Reals &coherence_, &spectra_;
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver_;
};

// −log(1 − x) − x.
double excess_hazard(double x) {
  if (x > 1e-3) return -std::log1p(-x) - x;
  return x * x * (1.0 / 2 + x * (1.0 / 3 + x * (1.0 / 4 + x * (1.0 / 5 + x / 6))));
}

Reals inverse_roots(Reals values) {
  for (double &value : values) value = 1 / std::sqrt(value);
  return values;
}

// Steps a row-major index.
void advance(std::vector<Index> &index, const std::vector<Index> &counts) {
  for (Index axis = length(counts) - 1; axis >= 0 && ++index[axis] == counts[axis]; --axis)
    index[axis] = 0;
}

Index next_smooth(Index count) {
  for (;; ++count) {
    Index rest = count;
    for (const Index prime : {2, 3, 5})
      while (rest % prime == 0) rest /= prime;
    if (rest == 1) return count;
  }
}

// The coarsest grid on which the spline's aliases stay below the error, for waves of these sizes.
Index grid_half(const Reals &sizes, double error) {
  double half = 0;
  for (const double oversampling : {1.1, 1.35, 1.6, 2.0, 2.5, 3.2, 4.0, 6.0}) {
    half = std::max<double>(std::ceil(oversampling * static_cast<double>(sizes.size())),
                            LatticeTable::order);
    double aliases = 0;
    for (Index k = 1; k < length(sizes); ++k) {
      static_assert(LatticeTable::order == 12);
      const double ratio = static_cast<double>(k) / (2 * half - static_cast<double>(k));
      aliases += 2 * square(square(ratio * ratio * ratio)) * sizes[k];
    }
    if (aliases <= error) break;
  }
  return next_smooth(static_cast<Index>(half));
}

} // namespace

double Ewald::short_share(double k) const {
  const double x = width > 0 ? (middle - k) / width : -infinity;
  return x < -6 ? 1 : std::erfc(x) / 2;
}

ShortRangePart Ewald::short_range(const Reals &frequencies, const Reals &spectra,
                                  const std::vector<bool> &closed) const {
  Modes modes(*this, spectra);
  const Index types = modes.types, count = length(frequencies);
  const Reals scales = inverse_roots(intensities);
  ShortRangePart part{Reals(types * (types + 1) / 2 * count)};
  Reals higher(types);
  for (Index place = 0; place < count; ++place) {
    modes.move_to(place);
    const double share = short_share(frequencies[place]);
    double hazard = 0;
    for (Index i = 0; i < types; ++i) {
      const double safe = std::min(modes.values[i], 0.99); // larger ones have no share
      higher[i] = safe * safe / (1 - safe);
      hazard += share * excess_hazard(safe);
      hazard += (share - (closed[i] ? 1 : 0)) * modes.matrix(i, i);
    }
    for (int axis = 0; axis < dim; ++axis) hazard *= frequencies[place];
    part.hazard += hazard;
    for (Index i = 0, pair = 0; i < types; ++i) {
      for (Index j = 0; j <= i; ++j, ++pair) {
        const double first = (share - (i == j && closed[i] ? 1 : 0)) * modes.matrix(i, j);
        part.odds[pair * count + place] =
            (first + share * modes.entry(higher, i, j)) * scales[i] * scales[j];
      }
    }
  }
  if (count > 1)
    part.hazard *= unit_sphere_area(dim) * std::log(frequencies.back() / frequencies[0]) /
                   static_cast<double>(count - 1);
  return part;
}

LatticePart Ewald::lattice(const Reals &frequencies, const Reals &spectra,
                           const std::vector<Index> &counts, double volume, double cap,
                           double error, bool summed, Control &control) const {
  Modes modes(*this, spectra);
  const Index types = modes.types, count = length(frequencies), pairs = types * (types + 1) / 2;
  const Reals scales = inverse_roots(intensities);
  LatticePart part;
  std::vector<Reals> coefficients(pairs), sizes(pairs * dim); // the latter summed by axis
  for (Reals &row : coefficients) row.resize(count);
  for (Index row = 0; row < pairs * dim; ++row) sizes[row].resize(counts[row % dim]);
  Reals odds(types);
  std::vector<Index> index(dim);
  for (Index place = 0; place < count; ++place, advance(index, counts)) {
    if (place % 4096 == 0) control.check();
    modes.move_to(place);
    double copies = 1; // by the signs that the frequency can take
    for (const Index k : index) copies *= k > 0 ? 2 : 1;
    const double share = width > 0 ? 1 - short_share(frequencies[place]) : 1;
    for (Index i = 0; i < types; ++i) {
      const double value = modes.values[i];
      if (value > cap / (1 + cap)) {
        odds[i] = cap;
        part.strong.insert(part.strong.end(), {static_cast<double>(place), value});
        for (Index j = 0; j < types; ++j) part.strong.push_back(modes.vectors(j, i));
      } else {
        odds[i] = share * value / (1 - value);
        if (share > 0) part.hazard += copies * share * (value + excess_hazard(value));
      }
    }
    for (Index i = 0, pair = 0; i < types; ++i) {
      for (Index j = 0; j <= i; ++j, ++pair) {
        const double value = modes.entry(odds, i, j) * scales[i] * scales[j] / volume;
        coefficients[pair][place] = value;
        for (int axis = 0; axis < dim && !summed; ++axis)
          sizes[pair * dim + axis][index[axis]] += copies * std::abs(value);
      }
    }
  }
  for (Index pair = 0; pair < pairs; ++pair) {
    if (summed) {
      const double negligible = error / (30 * std::ldexp(static_cast<double>(count), dim));
      part.tables.push_back(std::make_shared<LatticeTable>(
          CosineSeries(std::move(coefficients[pair]), counts, negligible), dim));
      continue;
    }
    std::vector<Index> halves(dim);
    for (int axis = 0; axis < dim; ++axis)
      halves[axis] = grid_half(sizes[pair * dim + axis], error);
    part.tables.push_back(
        std::make_shared<LatticeTable>(std::move(coefficients[pair]), counts, halves, control));
  }
  return part;
}

Reals lattice_frequencies(const Reals &sides, const std::vector<Index> &counts) {
  Index total = 1;
  for (const Index count : counts) total *= count;
  Reals sizes(total);
  std::vector<Index> index(counts.size());
  for (double &size : sizes) {
    for (Index axis = 0; axis < length(sides); ++axis)
      size += square(static_cast<double>(index[axis]) / sides[axis]);
    size = std::sqrt(size);
    advance(index, counts);
  }
  return sizes;
}

} // namespace dppstat
