#include "sampling/spectral_process.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "spectral/fourier_basis.hpp"
#include "spectral/gegenbauer.hpp"
#include "spectral/ginibre_basis.hpp"
#include "spectral/harmonic_basis.hpp"
#include "spectral/row_basis.hpp"

namespace dppstat {
namespace {

// Of ±k, one stands for the cosine and the other for the sine.
Reals tail_wave(const SpectralTail &tail, Random &random) {
  const int dim = static_cast<int>(tail.sides.size());
  Reals wave(dim + 1);
  double squared = 0;
  while (squared <= square(tail.table_radius)) {
    const double u = random.uniform();
    const Index i = std::upper_bound(tail.cumulative.begin(), tail.cumulative.end(), u) -
                    tail.cumulative.begin();
    const double t =
        (u - tail.cumulative.at(i - 1)) / (tail.cumulative.at(i) - tail.cumulative[i - 1]);
    const double radius = std::exp((1 - t) * tail.log_radii[i - 1] + t * tail.log_radii[i]);
    random.direction(dim, wave.data());
    squared = 0;
    for (int axis = 0; axis < dim; ++axis) {
      wave[axis] = std::round(radius * wave[axis] * tail.sides[axis]);
      squared += square(wave[axis] / tail.sides[axis]);
    }
  }
  if (*std::find_if(wave.begin(), wave.end(), [](double k) { return k != 0; }) < 0) {
    for (int axis = 0; axis < dim; ++axis) wave[axis] = -wave[axis];
    wave[dim] = sine_shift;
  }
  return wave;
}

std::set<Reals> distinct_waves(const SpectralTail &tail, Index count, Random &random,
                               Control &control) {
  std::set<Reals> waves;
  while (length(waves) < count) {
    control.check();
    waves.insert(tail_wave(tail, random));
  }
  return waves;
}

// Given points Y weight a selection B by det K_B(Y, Y) = Σ_{S ⊂ B} |det φ_S(Y)|² (Cauchy-Binet).
// So a set S, itself a projection DPP on the rows of the loadings, joins a free selection.
template <class Scalar>
Reals forced_rows(const PalmCondition &palm, Random &random, Control &control) {
  RowBasis<Scalar> rows(palm.loadings);
  return sample_projection(rows, Points(1), Precision::full, random, control).coordinates;
}

// Adds the forced rows to the selection, and returns the given points that the table's functions
// must account for. The last rows of the loadings stand for the tail, which explains the others.
template <class ChoiceAt>
Points explain_given_points(const PalmCondition &palm, int dim, const ChoiceAt &choice_at,
                            std::vector<Levels::Choice> &chosen, Random &random, Control &control) {
  Points given(dim);
  if (palm.given.size() == 0) return given;
  const Index functions = palm.loadings.size() - palm.given.size();
  std::vector<bool> from_tail(palm.given.size());
  for (const double position : forced_rows<double>(palm, random, control)) {
    if (const auto row = static_cast<Index>(position); row < functions) {
      chosen.push_back(choice_at(row));
    } else {
      from_tail.at(row - functions) = true;
    }
  }
  std::sort(chosen.begin(), chosen.end());
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  for (Index i = 0; i < palm.given.size(); ++i)
    if (!from_tail[i]) given.push_back(palm.given[i]);
  return given;
}

void drop_first(Points &points, const Points &given) {
  points.coordinates.erase(points.coordinates.begin(),
                           points.coordinates.begin() + length(given.coordinates));
}

class TorusDpp final : public Process {
public:
  TorusDpp(Points frequencies, const Reals &eigenvalues, SpectralTail tail, PalmCondition palm,
           Precision precision, Quota quota)
      : frequencies_(std::move(frequencies)),
        levels_(eigenvalues, wave_multiplicities(frequencies_)), tail_(std::move(tail)),
        palm_(std::move(palm)), precision_(precision), quota_(quota) {}

  Points draw(Random &random, Control &control) const override {
    const int dim = frequencies_.dim;
    const auto choice_at = [](Index row) { return Levels::Choice{row / 2, row % 2}; };
    std::vector<Levels::Choice> chosen;
    Points given(dim);
    Index tail_count = 0;
    do {
      control.check();
      chosen = levels_.draw(random);
      given = explain_given_points(palm_, dim, choice_at, chosen, random, control);
      tail_count = random.binomial(tail_.trials, tail_.probability);
    } while (!quota_.is_met(length(chosen) + tail_count, random));
    Points frequencies(dim);
    Reals shifts;
    for (const auto [level, member] : chosen) {
      frequencies.push_back(frequencies_[level]);
      shifts.push_back(member == 0 ? 0 : sine_shift);
    }
    for (const Reals &wave : distinct_waves(tail_, tail_count, random, control)) {
      frequencies.push_back(wave.data());
      shifts.push_back(wave.back());
    }
    FourierBasis basis(std::move(frequencies), std::move(shifts));
    Points points = sample_projection(basis, given, precision_, random, control);
    drop_first(points, given);
    while (length(points.coordinates) < dim * quota_.count)
      points.coordinates.push_back(random.uniform());
    return points;
  }

private:
  Points frequencies_;
  Levels levels_;
  SpectralTail tail_;
  PalmCondition palm_;
  Precision precision_;
  Quota quota_;
};

class SphereDpp final : public Process {
public:
  SphereDpp(int dim, Levels levels, PalmCondition palm, Precision precision, Quota quota)
      : dim_(dim), levels_(std::move(levels)), palm_(std::move(palm)), precision_(precision),
        quota_(quota) {}

  Points draw(Random &random, Control &control) const override {
    const auto choice_at = [this](Index row) {
      Index degree = 0;
      for (; row >= static_cast<Index>(multiplicity(degree, dim_)); ++degree)
        row -= static_cast<Index>(multiplicity(degree, dim_));
      return Levels::Choice{degree, row};
    };
    std::vector<Levels::Choice> chosen;
    Points given(dim_ + 1);
    do {
      control.check();
      chosen = levels_.draw(random);
      given = explain_given_points(palm_, dim_ + 1, choice_at, chosen, random, control);
    } while (!quota_.is_met(length(chosen), random));
    HarmonicBasis basis(dim_, chosen);
    Points points = sample_projection(basis, given, precision_, random, control);
    drop_first(points, given);
    for (Reals x(basis.dim); points.size() < quota_.count; points.push_back(x.data()))
      random.direction(basis.dim, x.data());
    return points;
  }

private:
  int dim_;
  Levels levels_;
  PalmCondition palm_;
  Precision precision_;
  Quota quota_;
};

class Ginibre final : public Process {
public:
  Ginibre(double squared_radius, double bulk, Reals masses, Levels levels, PalmCondition palm,
          Precision precision)
      : squared_radius_(squared_radius), bulk_(bulk), masses_(std::move(masses)),
        levels_(std::move(levels)), palm_(std::move(palm)), precision_(precision) {}

  Points draw(Random &random, Control &control) const override {
    Reals powers, masses;
    if (palm_.given.size() > 0) powers = forced_rows<std::complex<double>>(palm_, random, control);
    for (const auto [level, member] : levels_.draw(random))
      powers.push_back(level == 0 ? static_cast<double>(member)
                                  : bulk_ + static_cast<double>(level - 1));
    std::sort(powers.begin(), powers.end());
    powers.erase(std::unique(powers.begin(), powers.end()), powers.end());
    for (const double power : powers)
      masses.push_back(power < bulk_ ? 1 : masses_[static_cast<Index>(power - bulk_)]);
    GinibreBasis basis(std::move(powers), masses, squared_radius_);
    Points points = sample_projection(basis, palm_.given, precision_, random, control);
    drop_first(points, palm_.given);
    return points;
  }

private:
  double squared_radius_, bulk_;
  Reals masses_;
  Levels levels_; // the bulk, then one power each
  PalmCondition palm_;
  Precision precision_;
};

} // namespace

Reals wave_multiplicities(const Points &frequencies) {
  const Reals zero(frequencies.dim);
  Reals multiplicities(frequencies.size());
  for (Index i = 0; i < frequencies.size(); ++i)
    multiplicities[i] = squared_distance(frequencies[i], zero.data(), frequencies.dim) > 0 ? 2 : 1;
  return multiplicities;
}

std::set<Reals> tail_waves(const SpectralTail &tail, Random &random, Control &control) {
  return distinct_waves(tail, random.binomial(tail.trials, tail.probability), random, control);
}

ProcessPtr make_torus_dpp(Points frequencies, const Reals &eigenvalues, SpectralTail tail,
                          PalmCondition palm, Precision precision, Quota quota) {
  return std::make_shared<TorusDpp>(std::move(frequencies), eigenvalues, std::move(tail),
                                    std::move(palm), precision, quota);
}

ProcessPtr make_sphere_dpp(int dim, const Reals &eigenvalues, PalmCondition palm,
                           Precision precision, Quota quota) {
  Reals multiplicities(eigenvalues.size());
  for (Index degree = 0; degree < length(eigenvalues); ++degree)
    multiplicities[degree] = multiplicity(degree, dim);
  return std::make_shared<SphereDpp>(dim, Levels(eigenvalues, multiplicities), std::move(palm),
                                     precision, quota);
}

ProcessPtr make_ginibre(double squared_radius, double retention, double bulk, Reals masses,
                        PalmCondition palm, Precision precision) {
  Reals eigenvalues{retention}, multiplicities(masses.size() + 1, 1.0);
  multiplicities[0] = bulk;
  for (const double mass : masses) eigenvalues.push_back(retention * mass);
  return std::make_shared<Ginibre>(squared_radius, bulk, std::move(masses),
                                   Levels(eigenvalues, multiplicities), std::move(palm), precision);
}

} // namespace dppstat
