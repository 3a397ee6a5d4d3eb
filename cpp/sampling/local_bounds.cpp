#include <algorithm>
#include <utility>

#include "sampling/bounds.hpp"
#include "spectral/conditional.hpp"
#include "support/selection.hpp"

namespace dppstat {
namespace {

// The upper process on a torus, in cells about `near` wide.
class LocalBounds : public Bounds {
public:
  LocalBounds(const Reals &sides, double near, double mean_count)
      : near_(near), dim_(static_cast<int>(sides.size())) {
    std::copy(sides.begin(), sides.end(), sides_.begin());
    double volume = 1;
    for (const double side : sides) volume *= side;
    const double spacing = std::pow(volume / std::max(mean_count, 1.0), 1.0 / dim_);
    const double width = std::max(near, 1.5 * spacing);
    for (int axis = 0; axis < dim_; ++axis) {
      cells_[axis] = static_cast<Index>(std::clamp(sides_[axis] / width, 1.0, mean_count + 1));
      per_length_[axis] = static_cast<double>(cells_[axis]) / sides_[axis];
    }
    counts_.resize(cells_[0] * cells_[1] * cells_[2]);
    slots_.resize(counts_.size() * capacity_);
  }

  void insert(const Birth &birth, Fate fate) override {
    Index cell = 0;
    for (int axis = 0; axis < dim_; ++axis)
      cell = cell * cells_[axis] +
             std::clamp<Index>(static_cast<Index>(birth.x[axis] * per_length_[axis]), 0,
                               cells_[axis] - 1);
    Slot *slots = &slots_[cell * capacity_];
    int alive = 0;
    for (int i = 0; i < counts_[cell]; ++i) {
      slots[alive] = slots[i];
      alive += static_cast<int>(slots[i].death > birth.time);
    }
    counts_[cell] = alive + 1;
    if (alive == capacity_) widen();
    slots_[cell * capacity_ + alive] = {birth.x, birth.death, fate};
  }

protected:
  struct Slot {
    std::array<double, 3> x;
    double death;
    Fate fate;
  };
  struct Neighbour {
    double squared_distance;
    const Slot *slot;
  };

  // Adds to `found_` the living points whose squared distance is above `inner` and up to radius².
  void gather(const Birth &birth, double inner, double radius) {
    if (dim_ == 1) gather_in<1>(birth, inner, radius);
    if (dim_ == 2) gather_in<2>(birth, inner, radius);
    if (dim_ == 3) gather_in<3>(birth, inner, radius);
  }

  double near_;
  std::vector<Neighbour> found_;
  Index size_ = 0; // of `found_`

private:
  template <int Dim> void gather_in(const Birth &birth, double inner, double radius) {
    // Local copies, which the stores below cannot alias.
    const std::array<double, 3> x = birth.x, sides = sides_;
    const double outer = radius * radius, now = birth.time;
    Index seen = 0;
    for_cells_within<Dim>(birth, radius, [&](Index cell) {
      const Slot *slot = &slots_[cell * capacity_], *end = slot + counts_[cell];
      if (length(candidates_) < seen + capacity_) candidates_.resize(2 * (seen + capacity_));
      for (Neighbour *out = candidates_.data(); slot < end; ++slot)
        out[seen++] = {squared_torus_distance(slot->x.data(), x.data(), sides.data(), Dim), slot};
    });
    if (length(found_) < size_ + seen) found_.resize(2 * (size_ + seen));
    const Neighbour *candidates = candidates_.data();
    Neighbour *out = found_.data() + size_;
    for_each_where(
        seen,
        [=](Index i) {
          const auto [squared, slot] = candidates[i];
          return (static_cast<unsigned>(squared <= outer) & static_cast<unsigned>(squared > inner) &
                  static_cast<unsigned>(slot->death > now)) != 0;
        },
        [&](Index i) { *out++ = candidates[i]; });
    size_ = out - found_.data();
  }

  template <int Dim, class Action>
  void for_cells_within(const Birth &birth, double radius, const Action &action) const {
    std::array<Index, 3> first{}, span{1, 1, 1};
    for (int axis = 0; axis < Dim; ++axis) {
      // One period on, so that truncation rounds down.
      const auto period = static_cast<double>(cells_[axis]);
      const double centre = birth.x[axis] * per_length_[axis] + period;
      const double reach = std::min(radius * per_length_[axis], period);
      first[axis] = static_cast<Index>(centre - reach);
      span[axis] = std::min(static_cast<Index>(centre + reach) - first[axis] + 1, cells_[axis]);
      first[axis] -= first[axis] >= cells_[axis] ? cells_[axis] : 0;
    }
    const auto within = [&](Index outer, int axis, Index step) {
      const Index i = first[axis] + step;
      return axis >= Dim ? outer
                         : outer * cells_[axis] + (i >= cells_[axis] ? i - cells_[axis] : i);
    };
    for (Index i = 0; i < span[0]; ++i)
      for (Index j = 0; j < span[1]; ++j)
        for (Index k = 0; k < span[2]; ++k) action(within(within(within(0, 0, i), 1, j), 2, k));
  }

  void widen() {
    const Index wider = capacity_ + capacity_ / 2;
    std::vector<Slot> slots(counts_.size() * wider);
    for (Index cell = 0; cell < length(counts_); ++cell)
      std::copy_n(&slots_[cell * capacity_], capacity_, &slots[cell * wider]);
    slots_ = std::move(slots);
    capacity_ = wider;
  }

  std::array<double, 3> sides_{};
  int dim_;
  std::array<Index, 3> cells_{1, 1, 1};
  std::array<double, 3> per_length_{};
  Index capacity_ = 11;
  std::vector<Neighbour> candidates_;
  std::vector<int> counts_;
  std::vector<Slot> slots_; // `capacity_` to a cell
};

// Points are added nearest first. A birth fails as soon as its intensity falls to the threshold,
// and passes as soon as the points that remain could not take it there.
class LocalDppBounds final : public LocalBounds {
public:
  LocalDppBounds(const PairKernel &kernel, const Reach &reach, double mean_count)
      : LocalBounds(kernel.sides, near_radius(reach), mean_count), reach_(reach),
        per_square_(static_cast<double>(length(reach.margins) - 1) / square(reach.radius)),
        intensity_(kernel) {}

  Fate judge(const Birth &birth) override {
    size_ = sorted_ = 0;
    searched_ = near_;
    gather(birth, -1, near_);
    met_undecided_ = false;
    if (passes(birth, Fate::undecided)) return Fate::accepted;
    return met_undecided_ && passes(birth, Fate::accepted) ? Fate::undecided : Fate::rejected;
  }

private:
  // Most births are decided by the points within this distance.
  static double near_radius(const Reach &reach) {
    const auto &margins = reach.margins;
    const auto small =
        std::find_if(margins.begin(), margins.end() - 1, [](double m) { return m < 0.05; });
    const auto steps = static_cast<double>(length(margins) - 1);
    return reach.radius * std::sqrt(static_cast<double>(small - margins.begin()) / steps);
  }

  // Against the points whose fate is at least `least`: the upper process, or the lower.
  bool passes(const Birth &birth, Fate least) {
    const double unit = intensity_.unconditional(), threshold = birth.mark * unit;
    const auto is_safe = [&](double squared) {
      const double margin = reach_.margins[static_cast<Index>(squared * per_square_)];
      return intensity_.value() - threshold > margin * unit;
    };
    intensity_.start(birth.x.data());
    for (Index i = 0;; ++i) {
      while (i == size_) {
        if (searched_ >= reach_.radius || is_safe(square(searched_))) return true;
        const double inner = square(searched_);
        searched_ = std::min(searched_ + std::max(near_, reach_.radius / 4), reach_.radius);
        gather(birth, inner, searched_);
      }
      if (i == sorted_) select_nearest();
      const auto [squared, slot] = found_[i];
      if (slot->fate < least) continue;
      if (is_safe(squared)) return true;
      met_undecided_ = met_undecided_ || slot->fate == Fate::undecided;
      intensity_.add(slot->x.data());
      if (intensity_.value() <= threshold) return false;
    }
  }

  // One step of a selection sort, since few are needed.
  void select_nearest() {
    Index best = sorted_;
    double least = found_[best].squared_distance;
    for (Index i = sorted_ + 1; i < size_; ++i) {
      best = found_[i].squared_distance < least ? i : best;
      least = std::min(least, found_[i].squared_distance);
    }
    std::swap(found_[sorted_++], found_[best]);
  }

  const Reach &reach_;
  double per_square_;
  ConditionalIntensity intensity_;
  Index sorted_ = 0;
  double searched_ = 0;
  bool met_undecided_ = false;
};

class PairwiseBounds final : public LocalBounds {
public:
  PairwiseBounds(const Reals &sides, const PairFunction &function, double mean_count)
      : LocalBounds(sides, function.reach(), mean_count), function_(function) {}

  Fate judge(const Birth &birth) override {
    size_ = 0;
    gather(birth, -1, near_);
    double against_lower = 0, against_upper = 0;
    for (Index i = 0; i < size_; ++i) {
      const double term = function_.log_factor(found_[i].squared_distance);
      against_upper += term;
      against_lower += found_[i].slot->fate == Fate::accepted ? term : 0;
    }
    const double needed = size_ > 0 ? std::log(birth.mark) : -infinity;
    if (against_upper > needed) return Fate::accepted;
    return against_lower > needed ? Fate::undecided : Fate::rejected;
  }

private:
  PairFunction function_;
};

} // namespace

BoundsFactory local_dpp_bounds(const std::shared_ptr<PairKernel> &kernel, const Reach &reach) {
  return [=](double count) { return std::make_unique<LocalDppBounds>(*kernel, reach, count); };
}

BoundsFactory pairwise_bounds(const Reals &sides, const PairFunction &function) {
  return [=](double count) { return std::make_unique<PairwiseBounds>(sides, function, count); };
}

} // namespace dppstat
