#include "spectral/radial_table.hpp"

#include <Eigen/LU>

#include <algorithm>
#include <array>

namespace dppstat {

RadialTable::RadialTable(int first_octave, int bits, const Reals &coefficients, double at_zero)
    : shift_(52 - bits),
      first_key_(Index{1023 + first_octave} * static_cast<Index>(std::ldexp(1.0, bits))),
      pieces_(length(coefficients) / terms), coefficients_(coefficients.size() + 2 * terms) {
  const auto start_of = [&](Index key) {
    const auto word = static_cast<std::uint64_t>(std::max<Index>(key, 0)) << shift_;
    double squared = 0;
    std::memcpy(&squared, &word, sizeof word);
    return squared;
  };
  least_ = start_of(first_key_ - 1);
  most_ = start_of(first_key_ + pieces_);
  coefficients_[0] = at_zero;
  std::copy(coefficients.begin(), coefficients.end(), coefficients_.begin() + terms);
}

void RadialTable::evaluate(double *squares, Index count) const {
  using Four = Eigen::Array4d;
  std::array<Index, 32> starts; // NOLINT(*-member-init): filled up to count below
  DPPSTAT_SIMD
  for (Index i = 0; i < count; ++i) {
    double t = 0;
    starts[i] = locate(squares[i], t);
    squares[i] = t;
  }
  for (Index i = 0; i < count; i += 4) {
    const Four t = Four::Map(squares + i), t2 = t * t, t4 = t2 * t2;
    Eigen::Matrix4d folded; // (power, lane): c_m + t⁴ c_{m+4}
    for (int lane = 0; lane < 4; ++lane) {
      const double *c = &coefficients_[starts[i + lane]];
      folded.col(lane) = Four::Map(c) + t4[lane] * Four::Map(c + 4);
    }
    folded.transposeInPlace();
    const auto c = folded.array();
    Four::Map(squares + i) = c.col(0) + c.col(1) * t + (c.col(2) + c.col(3) * t) * t2;
  }
}

namespace {

constexpr Index terms = RadialTable::terms;
using Piece = Eigen::Matrix<double, terms, 1>;

double node_angle(Index node) { return pi * (static_cast<double>(node) + 0.5) / terms; }

// From the values at a piece's nodes to the coefficients of the powers, and to that of T₇.
struct Fitting {
  Eigen::Matrix<double, terms, terms> to_powers;
  Piece to_last;

  Fitting() {
    for (Index node = 0; node < terms; ++node) {
      to_last[node] = std::cos((terms - 1) * node_angle(node)) * 2 / terms;
      for (Index power = 0; power < terms; ++power)
        to_powers(node, power) = std::pow(std::cos(node_angle(node)), power);
    }
    to_powers = to_powers.inverse().eval();
  }
};

constexpr Index order = 10;

// The weights of the samples from order/2 − 1 before a cell on, at the fraction t of it.
template <class T> std::array<T, order> lagrange(const T &t) {
  constexpr std::array<double, order> binomials{-1, 9, -36, 84, -126, 126, -84, 36, -9, 1};
  std::array<T, order> weights{};
  T before = 0 * t + 1.0 / 362880, after = 0 * t + 1; // 9!
  for (Index i = 0; i < order; ++i) {
    weights[i] = binomials[i] * before;
    before *= t - static_cast<double>(i - 4);
  }
  for (Index i = order - 1; i >= 0; --i) {
    weights[i] *= after;
    after *= t - static_cast<double>(i - 4);
  }
  return weights;
}

// Splits a position into its cell and the fraction of that.
Index locate(double &position, Index count) {
  position = position > 0 ? std::min(position, static_cast<double>(count - 1)) : 0;
  const auto cell = static_cast<Index>(position);
  position -= static_cast<double>(cell);
  return cell;
}

// `out` gets `width` values. The cell's own sample is taken out first, so a constant is exact.
template <class Weight>
void combine(const double *samples, Index count, Index width, Index cell, const Weight &weight,
             double *out) {
  const bool inside = cell >= 4 && cell + 5 < count;
  for (Index j = 0; j < width; ++j) {
    const double own = samples[cell * width + j];
    std::array<double, 2> sums{};
    for (Index i = 0; i < order; ++i) {
      const Index row = inside ? cell + i - 4 : std::clamp<Index>(cell + i - 4, 0, count - 1);
      sums[i % 2] += weight(i) * (samples[row * width + j] - own);
    }
    out[j] = own + (sums[0] + sums[1]);
  }
}

} // namespace

Reals radial_nodes(int first, int last, int bits) {
  const auto pieces = static_cast<Index>(std::ldexp(1.0, bits));
  Reals nodes{0};
  for (int octave = first; octave < last; ++octave)
    for (Index piece = 0; piece < pieces; ++piece)
      for (Index node = 0; node < terms; ++node) {
        const double place = static_cast<double>(piece) + (1 + std::cos(node_angle(node))) / 2;
        nodes.push_back(std::sqrt(std::ldexp(1 + std::ldexp(place, -bits), octave)));
      }
  return nodes;
}

std::vector<RadialTable> radial_tables(int first, int bits, const Reals &values, Index rows,
                                       double error) {
  static const Fitting fitting;
  const Index width = length(values) / rows;
  // The first coefficient left out is well below the last one kept.
  const double allowed =
      10 * error + 1e-14 * Eigen::ArrayXd::Map(values.data(), length(values)).abs().maxCoeff();
  std::vector<RadialTable> tables;
  for (Index row = 0; row < rows; ++row) {
    Reals coefficients(width - 1);
    for (Index start = 0; start < width - 1; start += terms) {
      const auto piece = Piece::Map(&values[row * width + 1 + start]);
      if (std::abs(piece.dot(fitting.to_last)) > allowed) return {};
      // The piece's level is taken out first, so that small differences near 0 keep their digits.
      Piece::Map(&coefficients[start]) =
          fitting.to_powers.lazyProduct(Piece(piece.array() - piece[0]));
      coefficients[start] += piece[0];
    }
    tables.emplace_back(first, bits, coefficients, values[row * width]);
  }
  return tables;
}

double interpolate(const double *samples, Index count, double position) {
  const Index cell = locate(position, count);
  const auto weights = lagrange(position);
  double value = 0;
  combine(samples, count, 1, cell, [&](Index i) { return weights[i]; }, &value);
  return value;
}

Reals interpolate_rows(const double *samples, Index count, Index width, const Reals &positions) {
  Reals values(positions.size() * width);
  for (Index first = 0; first < length(positions); first += 4) {
    const Index lanes = std::min<Index>(4, length(positions) - first);
    Eigen::Array4d fractions = Eigen::Array4d::Zero();
    std::array<Index, 4> cells{};
    for (Index k = 0; k < lanes; ++k) cells[k] = locate(fractions[k] = positions[first + k], count);
    const auto weights = lagrange(fractions);
    for (Index k = 0; k < lanes; ++k)
      combine(
          samples, count, width, cells[k], [&](Index i) { return weights[i][k]; },
          &values[(first + k) * width]);
  }
  return values;
}

} // namespace dppstat
