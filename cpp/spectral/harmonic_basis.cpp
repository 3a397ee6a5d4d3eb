#include "spectral/harmonic_basis.hpp"

#include <map>
#include <stdexcept>
#include <utility>

#include "spectral/gegenbauer.hpp"
#include "support/tiles.hpp"

namespace dppstat {
namespace {

constexpr double headroom = 0x1p930;
constexpr double negligible = 1e-290;

// The harmonics of degree ℓ on S^d are those of degrees 0..ℓ on S^(d−1), of which the degrees up
// to l make up multiplicity(l, d). Returns the l that holds `member`, and its place there.
Levels::Choice lower_order(Levels::Choice choice, int sphere_dim) {
  const auto member = static_cast<double>(choice.member);
  Index low = 0, high = choice.level;
  while (low < high) {
    const Index middle = (low + high) / 2;
    if (multiplicity(middle, sphere_dim) > member) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return {low, static_cast<Index>(member - multiplicity(low - 1, sphere_dim))};
}

} // namespace

void HarmonicBasis::Ladder::prepare() {
  std::sort(factors.begin(), factors.end(),
            [](const Factor &a, const Factor &b) { return a.steps < b.steps; });
  first = std::exp((log_gamma(mu + 1) - log_gamma(mu + 0.5)) / 2) / std::pow(pi, 0.25);
  double previous = 0; // a_n in x p_n = a_{n+1} p_{n+1} + a_n p_{n−1}
  for (Index step = 1; step <= factors.back().steps; ++step) {
    const auto n = static_cast<double>(step);
    const double next = 0.5 * std::sqrt(n * (n + 2 * mu - 1) / ((n + mu) * (n + mu - 1)));
    rise.push_back(1 / next);
    fall.push_back(previous / next);
    previous = next;
  }
}

// u²(θ) with u = sin^μ θ · p_n(cos θ).
double HarmonicBasis::Ladder::density(Index steps, double angle) const {
  const double x = std::cos(angle);
  double value = first * std::exp(mu / 2 * std::log((1 - x) * (1 + x)) + std::log(headroom));
  if (value < negligible) return 0;
  double previous = 0;
  for (Index n = 0; n < steps; ++n)
    previous = std::exchange(value, rise[n] * x * value - fall[n] * previous);
  return square(value / headroom);
}

// u″ + ((n + μ)² − μ(μ − 1)/sin²θ) u = 0, so for μ ≥ 1 the first peak after the turning point is
// the highest (Sonine). As u² is a trigonometric polynomial of degree D = 2(n + μ), it keeps
// cos(Dδ) of that peak at distance δ, so a grid bounds it. For μ = 1/2, u² < 2/π (Bernstein).
double HarmonicBasis::Ladder::density_bound(Index steps) const {
  if (mu < 1) return 2 / pi;
  const double wavenumber = static_cast<double>(steps) + mu;
  const double spacing = pi / (6 * wavenumber);
  const double turning_point = std::asin(std::sqrt(mu * (mu - 1)) / wavenumber);
  double highest = 0;
  for (int i = 0;; ++i) {
    const double value = density(steps, turning_point + i * spacing);
    if (value < highest) return highest / std::cos(wavenumber * spacing);
    highest = value;
  }
}

HarmonicBasis::HarmonicBasis(int sphere_dim, const std::vector<Levels::Choice> &choices)
    : Basis(sphere_dim + 1, length(choices)), ladders_(sphere_dim - 1),
      rungs_(sphere_dim - 1, std::vector<Rung>(choices.size())) {
  std::vector<std::map<Index, std::vector<Factor>>> by_power(sphere_dim - 1);
  for (Index j = 0; j < size; ++j) {
    Levels::Choice choice = choices[j];
    if (sphere_dim > 1 && choice.level > max_harmonic_degree)
      throw std::invalid_argument("spherical harmonics are limited to degree 3500");
    for (int d = sphere_dim; d >= 2; --d) {
      const Levels::Choice lower = lower_order(choice, d);
      by_power[d - 2][lower.level].push_back({choice.level - lower.level, j});
      choice = lower;
    }
    orders_.push_back(static_cast<double>(choice.level));
    shifts_.push_back(choice.member == 0 ? 0 : 0.25);
  }
  for (int polar = 0; polar < sphere_dim - 1; ++polar) {
    for (auto &[power, factors] : by_power[polar]) {
      for (const Factor &factor : factors)
        rungs_[polar][factor.function] = {length(ladders_[polar]), factor.steps};
      Ladder &ladder = ladders_[polar].emplace_back();
      ladder.power = power;
      ladder.mu = static_cast<double>(power) + (polar + 1) / 2.0;
      ladder.factors = std::move(factors);
      ladder.prepare();
    }
  }
}

// The square of a harmonic is a product, so its angles are independent.
void HarmonicBasis::propose(Index j, Random &random, double *x) {
  const double turns =
      orders_[j] == 0 ? random.uniform() : random.under_squared_cosine(orders_[j], shifts_[j]);
  x[0] = cos_turns<double>(turns);
  x[1] = cos_turns<double>(turns - 0.25);
  for (int polar = 0; polar < dim - 2; ++polar) {
    Rung &rung = rungs_[polar][j];
    const Ladder &ladder = ladders_[polar][rung.ladder];
    if (rung.bound == 0) rung.bound = ladder.density_bound(rung.steps);
    double angle = pi * random.uniform();
    while (random.uniform() * rung.bound >= ladder.density(rung.steps, angle))
      angle = pi * random.uniform();
    const double sine = std::sin(angle);
    for (int axis = 0; axis < polar + 2; ++axis) x[axis] *= sine;
    x[polar + 2] = std::cos(angle);
  }
}

template <class T> void HarmonicBasis::fill(const double *points, T *tile) const {
  Eigen::Map<Tile<T>> out(tile, tile_rows, size);
  const Tile<double> x = Eigen::Map<const Eigen::MatrixXd>(points, dim, tile_rows).transpose();
  Lanes<double> turns;
  for (Index i = 0; i < tile_rows; ++i) turns[i] = std::atan2(x(i, 1), x(i, 0)) / (2 * pi);
  for (Index j = 0; j < size; ++j) {
    const double order = orders_[j], shift = shifts_[j];
    const auto amplitude = static_cast<T>(1 / std::sqrt(order == 0 ? 2 * pi : pi));
    T *column = tile + j * tile_rows;
    DPPSTAT_SIMD
    for (Index i = 0; i < tile_rows; ++i)
      column[i] = amplitude * cos_turns<T>(order * turns[i] - shift);
  }

  Lanes<double> inner = x.template leftCols<2>().rowwise().norm();
  for (int polar = 0; polar < dim - 2; ++polar) {
    const Lanes<double> outer = (inner.square() + x.col(polar + 2).array().square()).sqrt();
    const Lanes<double> sine = (outer > 0).select(inner / outer, 0);
    const Lanes<double> cosine = (outer > 0).select(x.col(polar + 2).array() / outer, 1);
    inner = outer;
    Lanes<double> scaled_power = Lanes<double>::Constant(headroom);
    Index power = 0;
    for (const Ladder &ladder : ladders_[polar]) {
      for (; power < ladder.power; ++power) {
        DPPSTAT_SIMD
        for (Index i = 0; i < tile_rows; ++i)
          scaled_power[i] = scaled_power[i] < negligible ? 0 : scaled_power[i] * sine[i];
      }
      std::array<Lanes<double>, 2> p{ladder.first * scaled_power, Lanes<double>::Zero()};
      Index n = 0;
      for (const Factor &factor : ladder.factors) {
        for (; n < factor.steps; ++n)
          p[1 - n % 2] = ladder.rise[n] * cosine * p[n % 2] - ladder.fall[n] * p[1 - n % 2];
        out.col(factor.function).array() *= (p[n % 2] * (1 / headroom)).template cast<T>();
      }
    }
  }
}

void HarmonicBasis::evaluate(const double *points, double *tile) const { fill(points, tile); }
void HarmonicBasis::evaluate(const double *points, float *tile) const { fill(points, tile); }

Reals spherical_harmonics(const Points &points, Index degree, Control &control) {
  std::vector<Levels::Choice> choices(static_cast<Index>(multiplicity(degree, points.dim - 1)));
  for (Index j = 0; j < length(choices); ++j) choices[j] = {degree, j};
  const HarmonicBasis basis(points.dim - 1, choices);
  Points padded = points;
  padded.coordinates.resize(tiles_for(points.size()) * tile_rows * points.dim);
  Reals values(points.size() * basis.size);
  Tile<double> tile(tile_rows, basis.size);
  for (Index first = 0; first < points.size(); first += tile_rows) {
    control.check();
    basis.evaluate(padded[first], tile.data());
    const Index rows = std::min(tile_rows, points.size() - first);
    Eigen::Map<Eigen::MatrixXd>(&values[first * basis.size], basis.size, rows) =
        tile.topRows(rows).transpose();
  }
  return values;
}

} // namespace dppstat
