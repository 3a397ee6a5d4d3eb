// What the bounds of a DPP are made of, when they condition on every point.
#pragma once

#include <algorithm>

#include "sampling/dominating.hpp"
#include "spectral/conditional.hpp"

namespace dppstat {

// A set of points with the Cholesky factor of its kernel matrix. Each change costs O(n²).
// A Member is a Birth, and kernel(a, b) takes two of them and has the given diagonal.
template <class Member, class Kernel> class FactoredSet {
public:
  FactoredSet(Kernel kernel, double diagonal) : kernel_(kernel), diagonal_(diagonal) {}

  // The conditional intensity at a birth, as a share of the dominating intensity.
  double share(const Member &birth) {
    if (birth.time == solved_.time && birth.x == solved_.x) return share_;
    for (Index i = length(members_) - 1; i >= 0; --i)
      if (members_[i].death <= birth.time) remove(i);
    row_.clear();
    for (const Member &member : members_) row_.push_back(kernel_(member, birth));
    solved_ = static_cast<const Birth &>(birth);
    share_ = 1 - forward_solve(factor_.data(), length(members_), row_.data()) / diagonal_;
    return share_;
  }

  void insert(const Member &birth) {
    const double pivot = diagonal_ * (std::max(share(birth), 0.0) + kernel_jitter);
    factor_.insert(factor_.end(), row_.begin(), row_.end());
    factor_.push_back(1 / std::sqrt(pivot));
    members_.push_back(birth);
    solved_.time = undefined;
  }

private:
  // Drops a row. Each later row then has one entry too many, which Givens rotations fold in.
  void remove(Index gone) {
    const Index size = length(members_);
    cosines_.resize(size);
    sines_.resize(size);
    for (Index i = gone + 1; i < size; ++i) {
      const double *from = &factor_[i * (i + 1) / 2];
      double *to = &factor_[(i - 1) * i / 2];
      std::copy_n(from, gone, to);
      double spare = from[gone];
      for (Index j = gone + 1; j < i; ++j) {
        to[j - 1] = cosines_[j] * from[j] + sines_[j] * spare;
        spare = cosines_[j] * spare - sines_[j] * from[j];
      }
      const double diagonal = 1 / from[i];
      to[i - 1] = 1 / std::sqrt(square(diagonal) + square(spare));
      cosines_[i] = diagonal * to[i - 1];
      sines_[i] = spare * to[i - 1];
    }
    factor_.resize((size - 1) * size / 2);
    members_.erase(members_.begin() + gone);
  }

  Kernel kernel_;
  double diagonal_;
  std::vector<Member> members_;
  Reals factor_; // packed as forward_solve expects
  Reals row_, cosines_, sines_;
  Birth solved_{{}, undefined, 0, 0}; // the birth that row_ and share_ belong to
  double share_ = 1;
};

template <class Set, class Member> Fate judge_between(Set &lower, Set &upper, const Member &birth) {
  if (birth.mark >= lower.share(birth)) return Fate::rejected;
  return birth.mark < upper.share(birth) ? Fate::accepted : Fate::undecided;
}

} // namespace dppstat
