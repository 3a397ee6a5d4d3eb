// The points of a Markov chain on a torus, in cells at least as wide as the interaction's reach.
#pragma once

#include <algorithm>

#include "geometry/points.hpp"

namespace dppstat {

template <int Dim> class ChainCells {
public:
  using Place = std::array<double, Dim>; // from the torus's origin

  struct Site {
    Place x;
    double log_factor; // Σ log h over its neighbours
    int type;
    int number; // among the points that can move, or `given`
  };
  struct Neighbour {
    Site *site;
    double squared_distance;
  };
  static constexpr int given = -1;

  ChainCells(const Reals &sides, double reach, double expected_count) : reach_(reach) {
    std::copy_n(sides.begin(), Dim, sides_.begin());
    const double most = 2 * expected_count + 64;
    double width = reach, total = infinity;
    while (total > most) {
      total = 1;
      for (int axis = 0; axis < Dim; ++axis) {
        cells_[axis] = static_cast<Index>(std::clamp(sides_[axis] / width, 1.0, most));
        per_length_[axis] = static_cast<double>(cells_[axis]) / sides_[axis];
        total *= static_cast<double>(cells_[axis]);
      }
      width *= 1.1;
    }
    counts_.resize(static_cast<Index>(total));
    make_room();
  }

  // The points that can move.
  [[nodiscard]] Index size() const { return length(slot_of_); }
  Site &operator[](Index number) { return slots_[slot_of_[number]]; }

  void insert(Site site, bool movable) {
    const Index cell = cell_of(site.x);
    if (counts_[cell] == capacity_) make_room();
    const Index slot = cell * capacity_ + counts_[cell]++;
    site.number = movable ? static_cast<int>(size()) : given;
    slots_[slot] = site;
    if (movable) slot_of_.push_back(slot);
  }

  // The last point takes its number.
  void erase(Index number) {
    const Index slot = slot_of_[number], cell = cell_of(slots_[slot].x);
    slots_[slot_of_.back()].number = static_cast<int>(number);
    slot_of_[number] = slot_of_.back();
    slot_of_.pop_back();
    const Index last = cell * capacity_ + --counts_[cell];
    if (last == slot) return;
    slots_[slot] = slots_[last];
    if (slots_[slot].number != given) slot_of_[slots_[slot].number] = slot;
  }

  // Calls visit(neighbour) for the points within reach, but for `skipped`, a row of cells at a time
  // and the nearest row first. It stops, and returns false, once go_on() is false after a row.
  template <class Visit, class GoOn>
  bool for_neighbours(const Place x, const Site *skipped, const Visit &visit, const GoOn &go_on) {
    std::array<std::array<Index, 3>, 3> near{};
    std::array<Index, 3> spans{1, 1, 1};
    for (int axis = 0; axis < Dim; ++axis) {
      const Index own = index_on(axis, x[axis]), count = cells_[axis];
      near[axis] = {own, own + 1 < count ? own + 1 : 0, own > 0 ? own - 1 : count - 1};
      spans[axis] = std::min<Index>(count, 3);
    }
    const Place sides = sides_;
    const double limit = square(reach_);
    Neighbour *found = found_.data();
    for (Index k = 0; k < spans[2]; ++k) {
      for (Index j = 0; j < spans[1]; ++j) {
        const Index row = (near[2][k] * cells_[1] + near[1][j]) * cells_[0];
        Index count = 0;
        for (Index i = 0; i < spans[0]; ++i) {
          const Index cell = row + near[0][i];
          Site *site = &slots_[cell * capacity_];
          for (const Site *end = site + counts_[cell]; site < end; ++site) {
            const double squared =
                squared_torus_distance(site->x.data(), x.data(), sides.data(), Dim);
            found[count] = {site, squared};
            count +=
                static_cast<unsigned>(squared <= limit) & static_cast<unsigned>(site != skipped);
          }
        }
        for (Index i = 0; i < count; ++i) visit(found[i]);
        if (!go_on()) return false;
      }
    }
    return true;
  }

  template <class Visit> void for_neighbours(const Site &site, const Visit &visit) {
    for_neighbours(site.x, &site, visit, [] { return true; });
  }

private:
  [[nodiscard]] Index index_on(int axis, double x) const {
    return std::min(static_cast<Index>(x * per_length_[axis]), cells_[axis] - 1);
  }

  [[nodiscard]] Index cell_of(const Place &x) const {
    Index cell = 0;
    for (int axis = Dim - 1; axis >= 0; --axis)
      cell = cell * cells_[axis] + index_on(axis, x[axis]);
    return cell;
  }

  void make_room() {
    const Index wider = capacity_ + capacity_ / 2 + 3;
    std::vector<Site> slots(length(counts_) * wider);
    for (Index cell = 0; cell < length(counts_); ++cell) {
      for (Index i = 0; i < counts_[cell]; ++i) {
        const Site &site = slots[cell * wider + i] = slots_[cell * capacity_ + i];
        if (site.number != given) slot_of_[site.number] = cell * wider + i;
      }
    }
    slots_ = std::move(slots);
    capacity_ = wider;
    found_.resize(3 * wider + 1);
  }

  double reach_;
  Place sides_{}, per_length_{};
  std::array<Index, 3> cells_{1, 1, 1};
  Index capacity_ = 0; // of a cell
  std::vector<int> counts_;
  std::vector<Site> slots_;
  std::vector<Index> slot_of_;
  std::vector<Neighbour> found_;
};

} // namespace dppstat
