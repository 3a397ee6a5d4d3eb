#include <algorithm>
#include <utility>

#include "sampling/bounds.hpp"
#include "spectral/conditional.hpp"

namespace dppstat {
namespace {

// The upper process on a torus, in cells at least `reach` wide.
class LocalBounds : public Bounds {
public:
  LocalBounds(Reals sides, double reach, double mean_count)
      : sides_(std::move(sides)), dim_(static_cast<int>(sides_.size())), reach_(reach) {
    double volume = 1;
    for (const double side : sides_) volume *= side;
    const double width = std::max(reach, std::pow(volume / std::max(mean_count, 1.0), 1.0 / dim_));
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
    if (counts_[cell] == capacity_) forget_dead(cell, birth.time);
    if (counts_[cell] == capacity_) widen();
    slots_[cell * capacity_ + counts_[cell]++] = {birth.x, birth.death, fate};
  }

  void expect(const Birth &birth) const override {
#ifdef __GNUC__
    if (length(counts_) < 20000) return; // all in cache
    for_cells_near(birth, [&](Index cell) {
      __builtin_prefetch(&counts_[cell]);
      __builtin_prefetch(&slots_[cell * capacity_]);
      __builtin_prefetch(&slots_[cell * capacity_ + 1].fate);
    });
#endif
  }

protected:
  struct Neighbour {
    Fate fate;
    double squared_distance;
    const double *x;
  };

  // The points within reach: those of the lower process first, and nearest first in each group.
  const std::vector<Neighbour> &neighbours(const Birth &birth) {
    found_.clear();
    for_cells_near(birth, [&](Index cell) {
      forget_dead(cell, birth.time);
      for (Index i = 0; i < counts_[cell]; ++i) {
        const Slot &slot = slots_[cell * capacity_ + i];
        const double squared =
            squared_torus_distance(slot.x.data(), birth.x.data(), sides_.data(), dim_);
        if (squared <= reach_ * reach_) found_.push_back({slot.fate, squared, slot.x.data()});
      }
    });
    std::sort(found_.begin(), found_.end(), [](const Neighbour &a, const Neighbour &b) {
      return a.fate != b.fate ? a.fate > b.fate : a.squared_distance < b.squared_distance;
    });
    return found_;
  }

  // The fate of a birth that passed every neighbour before this one, and fails with it.
  static Fate failed_at(const Neighbour &neighbour) {
    return neighbour.fate == Fate::accepted ? Fate::rejected : Fate::undecided;
  }

private:
  struct Slot {
    std::array<double, 3> x;
    double death;
    Fate fate;
  };

  template <class Action> void for_cells_near(const Birth &birth, const Action &action) const {
    std::array<Index, 3> first{}, span{1, 1, 1};
    for (int axis = 0; axis < dim_; ++axis) {
      // One period on, so that truncation rounds down.
      const auto period = static_cast<double>(cells_[axis]);
      const double centre = birth.x[axis] * per_length_[axis] + period;
      const double radius = std::min(reach_ * per_length_[axis], period);
      first[axis] = static_cast<Index>(centre - radius);
      span[axis] = std::min(static_cast<Index>(centre + radius) - first[axis] + 1, cells_[axis]);
    }
    const auto wrap = [&](int axis, Index step) {
      Index i = first[axis] + step;
      while (i >= cells_[axis]) i -= cells_[axis];
      return i;
    };
    for (Index i = 0; i < span[0]; ++i)
      for (Index j = 0; j < span[1]; ++j)
        for (Index k = 0; k < span[2]; ++k)
          action((wrap(0, i) * cells_[1] + wrap(1, j)) * cells_[2] + wrap(2, k));
  }

  void forget_dead(Index cell, double now) {
    Slot *slots = &slots_[cell * capacity_];
    for (Index i = counts_[cell] - 1; i >= 0; --i)
      if (slots[i].death <= now) slots[i] = slots[--counts_[cell]];
  }

  void widen() {
    const Index wider = capacity_ + capacity_ / 2;
    std::vector<Slot> slots(counts_.size() * wider);
    for (Index cell = 0; cell < length(counts_); ++cell)
      std::copy_n(&slots_[cell * capacity_], counts_[cell], &slots[cell * wider]);
    slots_ = std::move(slots);
    capacity_ = wider;
  }

  Reals sides_;
  int dim_;
  double reach_;
  std::array<Index, 3> cells_{1, 1, 1};
  std::array<double, 3> per_length_{};
  Index capacity_ = 11;
  std::vector<int> counts_;
  std::vector<Slot> slots_; // `capacity_` to a cell
  std::vector<Neighbour> found_;
};

class LocalDppBounds final : public LocalBounds {
public:
  LocalDppBounds(const PairKernel &kernel, double reach, double mean_count)
      : LocalBounds(kernel.sides, reach, mean_count), intensity_(kernel) {}

  // One Cholesky factor serves both bounds, and stops at the first failure.
  Fate judge(const Birth &birth) override {
    const auto &near = neighbours(birth);
    const double threshold = birth.mark * intensity_.unconditional();
    intensity_.start(birth.x.data(), length(near));
    for (const Neighbour &neighbour : near) {
      intensity_.add(neighbour.x);
      if (intensity_.value() <= threshold) return failed_at(neighbour);
    }
    return Fate::accepted;
  }

private:
  ConditionalIntensity intensity_;
};

class StraussBounds final : public LocalBounds {
public:
  StraussBounds(const Reals &sides, double gamma, double reach, double hard_core, double mean_count)
      : LocalBounds(sides, reach, mean_count), gamma_(gamma), hard_core_(hard_core) {}

  Fate judge(const Birth &birth) override {
    double share = 1;
    for (const Neighbour &neighbour : neighbours(birth)) {
      share *= neighbour.squared_distance < square(hard_core_) ? 0 : gamma_;
      if (share <= birth.mark) return failed_at(neighbour);
    }
    return Fate::accepted;
  }

private:
  double gamma_, hard_core_;
};

} // namespace

BoundsFactory local_dpp_bounds(const std::shared_ptr<PairKernel> &kernel, double reach) {
  return [=](double count) { return std::make_unique<LocalDppBounds>(*kernel, reach, count); };
}

BoundsFactory strauss_bounds(const Reals &sides, double gamma, double reach, double hard_core) {
  return [=](double count) {
    return std::make_unique<StraussBounds>(sides, gamma, reach, hard_core, count);
  };
}

} // namespace dppstat
