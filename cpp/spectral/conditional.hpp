#pragma once

#include <algorithm>

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// Solves L x = b in place. Row i of the packed lower triangle L starts at i(i + 1)/2 and holds
// the reciprocal of its diagonal entry. Returns ‖x‖².
inline double forward_solve(const double *packed, Index size, double *b) {
  double norm = 0;
  for (Index i = 0; i < size; ++i) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index j = 0; j < i; ++j) sum += packed[j] * b[j];
    b[i] = (b[i] - sum) * packed[i];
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

  void start(const double *x, Index most_points) {
    x_ = x;
    size_ = 0;
    value_ = diagonal_;
    if (length(given_) >= most_points) return;
    given_.resize(most_points);
    link_.resize(most_points);
    factor_.resize(most_points * (most_points + 1) / 2);
  }

  // `y` must stay valid until the next start().
  void add(const double *y) {
    double *row = &factor_[size_ * (size_ + 1) / 2];
    for (Index j = 0; j < size_; ++j) row[j] = kernel_(y, given_[j]);
    const double pivot =
        diagonal_ * (1 + kernel_jitter) - forward_solve(factor_.data(), size_, row);
    if (pivot < 0.5 * kernel_jitter * diagonal_) return; // y is spanned by the others
    row[size_] = 1 / std::sqrt(pivot);
    double link = kernel_(y, x_);
    for (Index j = 0; j < size_; ++j) link -= row[j] * link_[j];
    link_[size_] = link * row[size_];
    value_ -= square(link_[size_]);
    given_[size_++] = y;
  }

private:
  const PairKernel &kernel_;
  const double *x_ = nullptr;
  double diagonal_ = 0, value_ = 0;
  Index size_ = 0;
  std::vector<const double *> given_;
  Reals factor_, link_; // L with L Lᵀ = J(Y, Y), and L⁻¹ J(Y, x)
};

} // namespace dppstat
