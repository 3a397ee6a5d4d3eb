#pragma once

#include "sampling/birth_cells.hpp"

namespace dppstat {

// A point is kept as its place within its cell, in single precision: to 3e-8 of a cell.
// If `Typed`, its type is the last coordinate of sites and of lags.
template <int Dim, bool Typed = false> class TorusGrid {
public:
  static constexpr bool typed = Typed;
  static constexpr int width = Dim + (Typed ? 1 : 0), around = cells_around(Dim);
  using Point = std::array<double, width>;
  struct Site {
    std::array<Index, Dim> cell;
    Point within;
  };

  TorusGrid(const BirthSpace &space, double cell_width)
      : counts_(counts_for(space.sides, cell_width)), cells_(total(), empty_cell()),
        kinds_(Typed ? total() : 0) {
    for (int axis = 0; axis < Dim; ++axis) {
      steps_[axis] = space.sides[axis] / static_cast<double>(counts_[axis]);
      furthest_ = std::min(furthest_, space.sides[axis] / 2);
    }
  }

  // No point is seen twice within this distance.
  [[nodiscard]] double furthest() const { return furthest_; }

  Site place(Random &random) const {
    Site site{};
    for (int axis = 0; axis < Dim; ++axis) {
      const double position = random.uniform() * static_cast<double>(counts_[axis]);
      site.cell[axis] = std::min(static_cast<Index>(position), counts_[axis] - 1);
      site.within[axis] = position - static_cast<double>(site.cell[axis]);
    }
    return site;
  }

  Site locate(const double *x) const {
    Site site{};
    if constexpr (Typed) site.within[Dim] = x[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
      const double position = x[axis] / steps_[axis];
      site.cell[axis] = static_cast<Index>(std::clamp(position, 0.0, counts_[axis] - 0.5));
      site.within[axis] = position - static_cast<double>(site.cell[axis]);
    }
    return site;
  }

  [[nodiscard]] Point point(const Site &site) const {
    Point x = site.within;
    for (int axis = 0; axis < Dim; ++axis)
      x[axis] = (static_cast<double>(site.cell[axis]) + site.within[axis]) * steps_[axis];
    return x;
  }

  void expect(const Site &site) const {
    for (const Index cell : ring(site))
      for (int line = 0; line < (Dim + 1) / 2; ++line)
        DPPSTAT_PREFETCH(&cells_[cell][line * (Dim - 1)]);
  }

  void insert(const Site &site) {
    Index flat = 0;
    for (int axis = 0; axis < Dim; ++axis) flat = flat * counts_[axis] + site.cell[axis];
    const int slot = first_vacant(cells_[flat][0]);
    if (slot == cell_slots) {
      overflow_[flat].push_back(site.within);
      return;
    }
    for (int axis = 0; axis < Dim; ++axis)
      cells_[flat][axis][slot] = static_cast<float>(site.within[axis]);
    if constexpr (Typed) kinds_[flat][slot] = static_cast<std::uint8_t>(site.within[Dim]);
  }

  double look(const Site &site, std::uint32_t *keys) {
    ring_ = ring(site);
    std::array<std::array<float, 3>, Dim> shifts{};
    std::array<float, Dim> steps{};
    double covered = infinity;
    for (int axis = 0; axis < Dim; ++axis) {
      steps[axis] = static_cast<float>(steps_[axis]);
      for (int i = 0; i < 3; ++i) {
        shifts_[axis][i] = (i - 1 - site.within[axis]) * steps_[axis];
        shifts[axis][i] = static_cast<float>(shifts_[axis][i]);
      }
      const double inside = std::min(site.within[axis], 1 - site.within[axis]);
      covered = std::min(covered, (1 + inside) * steps_[axis]);
    }
    DPPSTAT_UNROLL(27)
    for (int k = 0; k < around; ++k) {
      const Cell &cell = cells_[ring_[k]];
      DPPSTAT_SIMD
      for (int slot = 0; slot < cell_slots; ++slot) {
        float squared = 0;
        for (int axis = 0; axis < Dim; ++axis) {
          const float lag = cell[axis][slot] * steps[axis] + shifts[axis][digits[k][axis]];
          squared += lag * lag;
        }
        keys[k * cell_slots + slot] = key_of(squared, k * cell_slots + slot);
      }
    }
    if (!overflow_.empty())
      for (const Index cell : ring_)
        if (cells_[cell][0].back() < vacant && overflow_.count(cell) > 0) return 0;
    return covered;
  }

  [[nodiscard]] Point lag(const Site & /*site*/, int slot) const {
    const int k = slot / cell_slots;
    Point lag{};
    for (int axis = 0; axis < Dim; ++axis)
      lag[axis] =
          cells_[ring_[k]][axis][slot % cell_slots] * steps_[axis] + shifts_[axis][digits[k][axis]];
    if constexpr (Typed) lag[Dim] = kinds_[ring_[k]][slot % cell_slots];
    return lag;
  }

  void shell(const Site &site, double inner_square, double outer,
             std::vector<Neighbour<width>> &found) const {
    std::array<Index, Dim> low{}, high{};
    for (int axis = 0; axis < Dim; ++axis) {
      low[axis] = static_cast<Index>(std::floor(site.within[axis] - outer / steps_[axis]));
      high[axis] = static_cast<Index>(std::floor(site.within[axis] + outer / steps_[axis]));
    }
    for_cells<Dim>(low, high, [&](const std::array<Index, Dim> &shift) {
      Index flat = 0;
      for (int axis = 0; axis < Dim; ++axis) {
        Index cell = site.cell[axis] + shift[axis];
        while (cell < 0) cell += counts_[axis];
        while (cell >= counts_[axis]) cell -= counts_[axis];
        flat = flat * counts_[axis] + cell;
      }
      const auto consider = [&](Point lag) {
        double squared = 0;
        for (int axis = 0; axis < Dim; ++axis) {
          lag[axis] =
              (lag[axis] + static_cast<double>(shift[axis]) - site.within[axis]) * steps_[axis];
          squared += square(lag[axis]);
        }
        if (squared > inner_square && squared <= outer * outer) found.push_back({squared, lag});
      };
      const int used = first_vacant(cells_[flat][0]);
      for (int slot = 0; slot < used; ++slot) {
        Point within{};
        for (int axis = 0; axis < Dim; ++axis) within[axis] = cells_[flat][axis][slot];
        if constexpr (Typed) within[Dim] = kinds_[flat][slot];
        consider(within);
      }
      if (used < cell_slots) return;
      if (const auto more = overflow_.find(flat); more != overflow_.end())
        std::for_each(more->second.begin(), more->second.end(), consider);
    });
  }

private:
  struct alignas(Dim == 2 ? 64 : 32) Cell : std::array<std::array<float, cell_slots>, Dim> {};

  // The place, 0 to 2, of each of the cells around a site on each axis.
  static constexpr auto digits = [] {
    std::array<std::array<std::uint8_t, Dim>, around> table{};
    for (int k = 0; k < around; ++k)
      for (int axis = Dim - 1, rest = k; axis >= 0; --axis, rest /= 3)
        table[k][axis] = static_cast<std::uint8_t>(rest % 3);
    return table;
  }();

  static Cell empty_cell() {
    Cell cell{};
    for (auto &slots : cell) slots.fill(vacant);
    return cell;
  }

  static std::array<Index, Dim> counts_for(const Reals &sides, double cell_width) {
    std::array<Index, Dim> counts{};
    for (int axis = 0; axis < Dim; ++axis)
      counts[axis] = std::max<Index>(1, std::llround(sides.at(axis) / cell_width));
    return counts;
  }

  [[nodiscard]] Index total() const {
    Index product = 1;
    for (const Index count : counts_) product *= count;
    return product;
  }

  [[nodiscard]] std::array<Index, around> ring(const Site &site) const {
    std::array<std::array<Index, 3>, Dim> parts{};
    Index stride = 1;
    for (int axis = Dim - 1; axis >= 0; stride *= counts_[axis--]) {
      const Index cell = site.cell[axis], last = counts_[axis] - 1;
      parts[axis] = {(cell == 0 ? last : cell - 1) * stride, cell * stride,
                     (cell == last ? 0 : cell + 1) * stride};
    }
    std::array<Index, around> cells{};
    DPPSTAT_UNROLL(27)
    for (int k = 0; k < around; ++k)
      for (int axis = 0; axis < Dim; ++axis) cells[k] += parts[axis][digits[k][axis]];
    return cells;
  }

  std::array<Index, Dim> counts_;
  PagedArray<Cell> cells_;
  std::vector<std::array<std::uint8_t, cell_slots>> kinds_;
  std::unordered_map<Index, std::vector<Point>> overflow_;
  Point steps_{};
  double furthest_ = infinity;
  // Of the site last looked around.
  std::array<Index, around> ring_{};
  std::array<std::array<double, 3>, Dim> shifts_{};
};

} // namespace dppstat
