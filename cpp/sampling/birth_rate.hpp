// The rate of a birth at the origin, as a share of J_s(0), as its neighbours are added.
#pragma once

#include <Eigen/Core>

#include <complex>
#include <cstring>

#include "sampling/births.hpp"

namespace dppstat {

using Terms = Eigen::Array<double, BirthKernel::terms, 1>;

// 1, t, …, t⁷, with t running from −1 to 1 across the panel.
inline Terms time_powers(const BirthKernel &kernel, Index panel, double time) {
  const double low = kernel.edges[panel], high = kernel.edges[panel + 1];
  const double t = (2 * time - low - high) / (high - low), t2 = t * t, t4 = t2 * t2;
  return (Terms() << 1, t, t2, t2 * t, t4, t4 * t, t4 * t2, t4 * t2 * t).finished();
}

inline double proposal_rate(const BirthKernel &kernel, Index kind, Index panel,
                            const Terms &powers) {
  const Index row = kind * (length(kernel.edges) - 1) + panel;
  return (Eigen::Map<const Terms>(&kernel.rates[row * BirthKernel::terms]) * powers).sum();
}

template <bool Typed> class TabulatedCorrelation {
public:
  using Scalar = double;

  explicit TabulatedCorrelation(const BirthKernel &kernel)
      : table_(kernel.coefficients.data()), shift_(52 - kernel.bits),
        per_panel_(length(kernel.coefficients) / (length(kernel.edges) - 1)),
        pieces_(per_panel_ / pair_of(0, length(kernel.shares))),
        first_key_(static_cast<Index>(std::ldexp(1023 + kernel.first_octave, kernel.bits))),
        per_square_(kernel.per_square), least_(std::ldexp(1.0, kernel.first_octave)),
        scale_(std::ldexp(2.0, kernel.bits - 52)) {}

  void set_time(Index panel, const Terms &powers) {
    panel_ = table_ + panel * per_panel_;
    powers_ = powers;
  }

  template <std::size_t Width>
  double operator()(const std::array<double, Width> &a, const std::array<double, Width> &b) const {
    double squared = 0;
    for (std::size_t axis = 0; axis + (Typed ? 1 : 0) < Width; ++axis)
      squared += square(a[axis] - b[axis]);
    squared = squared * per_square_ + least_;
    std::uint64_t word = 0;
    std::memcpy(&word, &squared, sizeof word);
    Index piece = std::min(static_cast<Index>(word >> shift_) - first_key_, pieces_ - 1);
    if constexpr (Typed)
      piece += pieces_ * pair_of(static_cast<Index>(a.back()), static_cast<Index>(b.back()));
    const auto fraction = static_cast<Index>(word & ((std::uint64_t{1} << shift_) - 1));
    const double t = static_cast<double>(fraction) * scale_ - 1, t2 = t * t;
    const auto c = [start = panel_[piece].values.data()](Index power) {
      return Eigen::Map<const Terms>(start + power * BirthKernel::terms);
    };
    const Terms low = (c(0) + c(1) * t) + (c(2) + c(3) * t) * t2;
    const Terms high = (c(4) + c(5) * t) + (c(6) + c(7) * t) * t2;
    return ((low + high * (t2 * t2)) * powers_).sum();
  }

private:
  // The place in a lower triangle, row by row.
  static Index pair_of(Index a, Index b) {
    return std::max(a, b) * (std::max(a, b) + 1) / 2 + std::min(a, b);
  }

  Terms powers_ = Terms::Zero();
  const BirthKernel::Piece *table_, *panel_ = nullptr;
  unsigned shift_;
  Index per_panel_, pieces_, first_key_;
  double per_square_, least_, scale_;
};

// A multiple of a projection has the same correlation at every time.
class GinibreCorrelation {
public:
  using Scalar = std::complex<double>;

  explicit GinibreCorrelation(const BirthKernel & /*kernel*/) {}
  void set_time(Index /*panel*/, const Terms & /*powers*/) {}

  Scalar operator()(const std::array<double, 2> &a, const std::array<double, 2> &b) const {
    const double size = std::exp(-pi / 2 * (square(a[0] - b[0]) + square(a[1] - b[1])));
    const double turns = (a[1] * b[0] - a[0] * b[1]) / 2;
    return {size * cos_turns<double>(turns), size * cos_turns<double>(turns - 0.25)};
  }
};

// 1 − R(0, Y) R(Y, Y)⁻¹ R(Y, 0), through the factors L D Lᴴ of R(Y, Y). It only falls.
template <class Correlation, int Width> class BirthRate {
public:
  using Point = std::array<double, Width>;

  explicit BirthRate(const BirthKernel &kernel) : correlation_(kernel) { reserve(32); }

  void set_time(Index panel, const Terms &powers) { correlation_.set_time(panel, powers); }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] double value() const { return value_; }

  void restart(const Point &origin) {
    origin_ = origin;
    size_ = 0;
    value_ = 1;
  }

  void add(const Point &y) {
    const Index m = size_;
    if (m == length(given_)) reserve(2 * m);
    // Row m of the packed L is the solution of L z = R(Y, y), over D.
    Scalar *z = solved_.data(), *row = &factor_[m * (m - 1) / 2];
    Scalar link = correlation_(y, origin_);
    for (Index j = 0; j < m; ++j) z[j] = correlation_(given_[j], y);
    double pivot = 1 + jitter;
    const Scalar *earlier = factor_.data();
    for (Index j = 0; j < m; earlier += j++) {
      const Scalar entry = z[j] = z[j] - dot(earlier, z, j);
      row[j] = conjugate(entry) * inverse_pivots_[j];
      pivot -= std::real(row[j] * entry);
      link -= row[j] * links_[j];
    }
    if (pivot < jitter / 2) return; // y is spanned by the others
    inverse_pivots_[m] = 1 / pivot;
    links_[m] = link;
    given_[m] = y;
    value_ -= squared_size(link) * inverse_pivots_[m];
    size_ = m + 1;
  }

private:
  using Scalar = typename Correlation::Scalar;
  static constexpr double jitter = 1e-10;

  static double conjugate(double x) { return x; }
  static std::complex<double> conjugate(std::complex<double> x) { return std::conj(x); }
  static double squared_size(double x) { return x * x; }
  static double squared_size(std::complex<double> x) { return square(x.real()) + square(x.imag()); }

  static Scalar dot(const Scalar *a, const Scalar *b, Index count) {
    // The newest entries are summed singly: a vector load would wait for their stores.
    const Index settled = count < 16 ? 0 : (count - 4) / 8 * 8;
    using Vector = Eigen::Map<const Eigen::Array<Scalar, Eigen::Dynamic, 1>>;
    Scalar sum = settled > 0 ? (Vector(a, settled) * Vector(b, settled)).sum() : Scalar(0);
    for (Index i = settled; i < count; ++i) {
      sum += a[i] * b[i];
      DPPSTAT_STAY_SCALAR;
    }
    return sum;
  }

  DPPSTAT_NOINLINE void reserve(Index count) {
    given_.resize(count);
    inverse_pivots_.resize(count);
    links_.resize(count);
    solved_.resize(count);
    factor_.resize(count * count / 2);
  }

  Correlation correlation_;
  Point origin_{}; // 0, but for a type
  Index size_ = 0;
  double value_ = 1;
  std::vector<Point> given_;
  Reals inverse_pivots_;
  std::vector<Scalar> factor_, links_, solved_; // L, L⁻¹ R(Y, 0), and room for z
};

} // namespace dppstat
