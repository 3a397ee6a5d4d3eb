#pragma once

#include <algorithm>

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// start − Σ a[j] b[j], for a few terms, in two chains.
inline double subtract_products(double start, const double *a, const double *b, Index count) {
  double other = 0;
  for (; count >= 2; count -= 2, a += 2, b += 2) {
    other += a[0] * b[0];
    start -= a[1] * b[1];
  }
  return count == 1 ? start - other - a[0] * b[0] : start - other;
}

// Solves L x = b in place. Row i of the packed lower triangle L starts at i(i + 1)/2 and holds
// the reciprocal of its diagonal entry. Returns ‖x‖².
inline double forward_solve(const double *packed, Index size, double *b) {
  double norm = 0;
  for (Index i = 0; i < size; ++i) {
    // The newest entries are summed singly: a vector load would wait for their stores.
    const Index settled = i < 16 ? 0 : (i - 8) / 8 * 8;
    double sum = 0;
    if (settled > 0) {
      DPPSTAT_SIMD_WITH(reduction(+ : sum))
      for (Index j = 0; j < settled; ++j) sum += packed[j] * b[j];
    }
    b[i] = subtract_products(b[i] - sum, packed + settled, b + settled, i - settled) * packed[i];
    norm += square(b[i]);
    packed += i + 1;
  }
  return norm;
}

// Added to the diagonal, relative to it, so that near-duplicate points keep a factor positive.
constexpr double kernel_jitter = 1e-12;

// J(x, x) − J(x, Y) J(Y, Y)⁻¹ J(Y, x) as points are added to Y one at a time. It only falls.
class ConditionalIntensity {
public:
  explicit ConditionalIntensity(const PairKernel &kernel) : kernel_(kernel) {
    const Reals origin(kernel.dim);
    diagonal_ = kernel(origin.data(), origin.data());
  }

  [[nodiscard]] double unconditional() const { return diagonal_; }
  [[nodiscard]] double value() const { return value_; }

  void start(const double *x) {
    x_ = x;
    size_ = 0;
    value_ = diagonal_at(x);
  }

  // `y` must stay valid until the next start().
  void add(const double *y) {
    if (size_ == length(given_)) {
      given_.resize(2 * size_ + 16);
      link_.resize(given_.size());
      factor_.resize(given_.size() * (given_.size() + 1) / 2);
    }
    double *row = &factor_[size_ * (size_ + 1) / 2];
    for (Index j = 0; j < size_; ++j) row[j] = kernel_(y, given_[j]);
    const double diagonal = diagonal_at(y);
    const double pivot = diagonal * (1 + kernel_jitter) - forward_solve(factor_.data(), size_, row);
    if (pivot < 0.5 * kernel_jitter * diagonal) return; // y is spanned by the others
    row[size_] = 1 / std::sqrt(pivot);
    link_[size_] = subtract_products(kernel_(y, x_), row, link_.data(), size_) * row[size_];
    value_ -= square(link_[size_]);
    given_[size_++] = y;
  }

  // 1 − J(x, Y) J(Y, Y)⁻¹ 1: what is left of a constant at x, when it is predicted from Y.
  [[nodiscard]] double constant_residual() const {
    Reals levels(size_);
    for (Index j = 0; j < size_; ++j) levels[j] = kernel_.level(given_[j]);
    forward_solve(factor_.data(), size_, levels.data());
    return subtract_products(kernel_.level(x_), levels.data(), link_.data(), size_);
  }

private:
  [[nodiscard]] double diagonal_at(const double *x) const {
    return kernel_.typed() ? kernel_(x, x) : diagonal_;
  }

  const PairKernel &kernel_;
  const double *x_ = nullptr;
  double diagonal_ = 0, value_ = 0;
  Index size_ = 0;
  std::vector<const double *> given_;
  Reals factor_, link_; // L with L Lᵀ = J(Y, Y), and L⁻¹ J(Y, x)
};

} // namespace dppstat
