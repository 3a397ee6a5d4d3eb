// The points born so far, in cells of eight slots. Both grids answer the same calls:
//   place, locate: a random site, or that of a point;  expect: a hint that the site comes soon
//   look: a key for each slot of the 3^dim cells around a site, and the distance that they cover
//   lag: from the site to the point in one of those slots;  shell: all points between two distances
#pragma once

#include <algorithm>
#include <cstring>
#include <unordered_map>

#include "sampling/births.hpp"
#include "support/pages.hpp"

namespace dppstat {

constexpr int cell_slots = 8;
constexpr float vacant = std::numeric_limits<float>::infinity();

constexpr int cells_around(int dim) { return dim == 1 ? 3 : 3 * cells_around(dim - 1); }

// Squared distances in single precision order as their bits do. The last byte names the slot.
inline std::uint32_t key_of(float squared, int slot = 0) {
  std::uint32_t word = 0;
  std::memcpy(&word, &squared, sizeof word);
  return (word & ~0xffU) | static_cast<std::uint32_t>(slot);
}

template <int Width> struct Neighbour {
  double squared;
  std::array<double, Width> lag;
};

template <int Width> double squared_length(const std::array<double, Width> &lag) {
  double sum = 0;
  for (const double part : lag) sum += part * part;
  return sum;
}

// Calls action(cell) for each cell from `low` to `high`, both included.
template <int Dim, class Action>
void for_cells(const std::array<Index, Dim> &low, const std::array<Index, Dim> &high,
               const Action &action) {
  for (std::array<Index, Dim> cell = low;;) {
    action(cell);
    int axis = Dim - 1;
    for (; axis >= 0 && cell[axis] == high[axis]; --axis) cell[axis] = low[axis];
    if (axis < 0) return;
    ++cell[axis];
  }
}

inline int first_vacant(const std::array<float, cell_slots> &slots) {
  int used = 0;
  for (const float value : slots) used += value < vacant ? 1 : 0;
  return used;
}

// A point is kept as its place within its cell, in single precision: to 3e-8 of a cell.
template <int Dim> class TorusGrid {
public:
  static constexpr int width = Dim, around = cells_around(Dim);
  using Point = std::array<double, Dim>;
  struct Site {
    std::array<Index, Dim> cell;
    Point within;
  };

  TorusGrid(const BirthSpace &space, double cell_width)
      : counts_(counts_for(space.sides, cell_width)), cells_(total(), empty_cell()) {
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
    for (int axis = 0; axis < Dim; ++axis) {
      const double position = x[axis] / steps_[axis];
      site.cell[axis] = static_cast<Index>(std::clamp(position, 0.0, counts_[axis] - 0.5));
      site.within[axis] = position - static_cast<double>(site.cell[axis]);
    }
    return site;
  }

  [[nodiscard]] Point point(const Site &site) const {
    Point x{};
    for (int axis = 0; axis < Dim; ++axis)
      x[axis] = (static_cast<double>(site.cell[axis]) + site.within[axis]) * steps_[axis];
    return x;
  }

  void expect(const Site &site) const {
    for (const Index cell : ring(site))
      for (int line = 0; line < (Dim + 1) / 2; ++line)
        __builtin_prefetch(&cells_[cell][line * (Dim - 1)]);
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
#pragma GCC unroll 27
    for (int k = 0; k < around; ++k) {
      const Cell &cell = cells_[ring_[k]];
#pragma omp simd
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
    return lag;
  }

  void shell(const Site &site, double inner_square, double outer,
             std::vector<Neighbour<Dim>> &found) const {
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
        for (int axis = 0; axis < Dim; ++axis)
          lag[axis] =
              (lag[axis] + static_cast<double>(shift[axis]) - site.within[axis]) * steps_[axis];
        const double squared = squared_length<Dim>(lag);
        if (squared > inner_square && squared <= outer * outer) found.push_back({squared, lag});
      };
      const int used = first_vacant(cells_[flat][0]);
      for (int slot = 0; slot < used; ++slot) {
        Point within{};
        for (int axis = 0; axis < Dim; ++axis) within[axis] = cells_[flat][axis][slot];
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
#pragma GCC unroll 27
    for (int k = 0; k < around; ++k)
      for (int axis = 0; axis < Dim; ++axis) cells[k] += parts[axis][digits[k][axis]];
    return cells;
  }

  std::array<Index, Dim> counts_;
  PagedArray<Cell> cells_;
  std::unordered_map<Index, std::vector<Point>> overflow_;
  Point steps_{};
  double furthest_ = infinity;
  // Of the site last looked around.
  std::array<Index, around> ring_{};
  std::array<std::array<double, 3>, Dim> shifts_{};
};

// The sphere as seen along each half-axis: 2(Dim + 1) flat charts, which shorten no chord. A point
// belongs to the chart that it faces most, and is copied to those whose own points it is near.
template <int Dim> class SphereGrid {
public:
  static constexpr int width = Dim + 1, around = cells_around(Dim);
  using Point = std::array<double, width>;
  struct Site {
    Point x;
    Index cell;
  };

  SphereGrid(const BirthSpace &space, double cell_width)
      : radius_(space.radius), step_(0.9 * cell_width),
        least_height_(radius_ / std::sqrt(double{width})),
        half_(std::min(radius_ / std::sqrt(2.0) + 1.5 * step_, radius_) + 1.001 * step_),
        count_(static_cast<Index>(2 * half_ / step_) + 1),
        cells_(2 * width * static_cast<Index>(std::pow(count_, Dim)), empty_cell()) {
    for (int k = 0; k < around; ++k)
      for (Index axis = 0, rest = k, stride = 1; axis < Dim; ++axis, rest /= 3, stride *= count_)
        offsets_[k] += (rest % 3 - 1) * stride;
  }

  [[nodiscard]] double furthest() const { return 2.001 * radius_; }

  Site place(Random &random) const {
    Point x{};
    double squared = 0;
    while (!(squared > 1e-4 && squared <= 1)) {
      for (double &part : x) part = 2 * random.uniform() - 1;
      squared = squared_length<width>(x);
    }
    const double scale = radius_ / std::sqrt(squared);
    for (double &part : x) part *= scale;
    return locate(x.data());
  }

  Site locate(const double *x) const {
    Site site{};
    std::copy_n(x, width, site.x.begin());
    site.cell = flat_cell(own_chart(site.x), site.x);
    return site;
  }

  [[nodiscard]] Point point(const Site &site) const { return site.x; }

  void expect(const Site &site) const {
    for (const Index offset : offsets_)
      for (int axis = 0; axis < width; axis += 2)
        __builtin_prefetch(&cells_[site.cell + offset].at[axis]);
  }

  void insert(const Site &site) {
    const auto row = static_cast<std::int32_t>(points_.size());
    points_.push_back(site.x);
    for (int chart = 0; chart < 2 * width; ++chart) {
      if (height(chart, site.x) < least_height_ - 1.001 * step_) continue;
      const Index flat = flat_cell(chart, site.x);
      Cell &cell = cells_[flat];
      const int slot = first_vacant(cell.at[0]);
      if (slot == cell_slots) {
        overflow_[flat].push_back(row);
        continue;
      }
      for (int axis = 0; axis < width; ++axis)
        cell.at[axis][slot] = static_cast<float>(site.x[axis]);
      cell.rows[slot] = row;
    }
  }

  double look(const Site &site, std::uint32_t *keys) const {
    std::array<float, width> x{};
    for (int axis = 0; axis < width; ++axis) x[axis] = static_cast<float>(site.x[axis]);
    for (int k = 0; k < around; ++k) {
      const Cell &cell = cells_[site.cell + offsets_[k]];
#pragma omp simd
      for (int slot = 0; slot < cell_slots; ++slot) {
        float squared = 0;
        for (int axis = 0; axis < width; ++axis)
          squared += (cell.at[axis][slot] - x[axis]) * (cell.at[axis][slot] - x[axis]);
        keys[k * cell_slots + slot] = key_of(squared, k * cell_slots + slot);
      }
      if (cell.at[0].back() < vacant && overflow_.count(site.cell + offsets_[k]) > 0) return 0;
    }
    return step_;
  }

  [[nodiscard]] Point lag(const Site &site, int slot) const {
    return from(site, cells_[site.cell + offsets_[slot / cell_slots]].rows[slot % cell_slots]);
  }

  void shell(const Site &site, double inner_square, double outer,
             std::vector<Neighbour<width>> &found) const {
    for (int chart = 0; chart < 2 * width; ++chart) {
      if (height(chart, site.x) + outer < least_height_) continue;
      const auto consider = [&](std::int32_t row) {
        const Point lag = from(site, row);
        const double squared = squared_length<width>(lag);
        if (squared > inner_square && squared <= outer * outer && own_chart(points_[row]) == chart)
          found.push_back({squared, lag});
      };
      const auto visit = [&](const std::array<Index, Dim> &place) {
        const Index flat = flatten(chart, place);
        const int used = first_vacant(cells_[flat].at[0]);
        std::for_each_n(cells_[flat].rows.begin(), used, consider);
        if (used < cell_slots) return;
        if (const auto more = overflow_.find(flat); more != overflow_.end())
          std::for_each(more->second.begin(), more->second.end(), consider);
      };
      for_cells<Dim>(project(chart, site.x, -outer), project(chart, site.x, outer), visit);
    }
  }

private:
  struct alignas(32) Cell {
    std::array<std::array<float, cell_slots>, width> at;
    std::array<std::int32_t, cell_slots> rows;
  };

  static Cell empty_cell() {
    Cell cell{};
    for (auto &slots : cell.at) slots.fill(vacant);
    return cell;
  }

  static double height(int chart, const Point &x) {
    return chart % 2 == 0 ? x[chart / 2] : -x[chart / 2];
  }

  static int own_chart(const Point &x) {
    int best = 0;
    for (int axis = 1; axis < width; ++axis)
      best = std::abs(x[axis]) > std::abs(x[best]) ? axis : best;
    return 2 * best + (x[best] < 0 ? 1 : 0);
  }

  [[nodiscard]] std::array<Index, Dim> project(int chart, const Point &x, double shift) const {
    std::array<Index, Dim> place{};
    for (int axis = 0; axis < Dim; ++axis) {
      const double position = (x[(chart / 2 + 1 + axis) % width] + shift + half_) / step_;
      place[axis] = static_cast<Index>(std::clamp(position, 0.0, static_cast<double>(count_ - 1)));
    }
    return place;
  }

  [[nodiscard]] Index flatten(int chart, const std::array<Index, Dim> &place) const {
    Index flat = chart;
    for (const Index part : place) flat = flat * count_ + part;
    return flat;
  }

  [[nodiscard]] Index flat_cell(int chart, const Point &x) const {
    return flatten(chart, project(chart, x, 0));
  }

  [[nodiscard]] Point from(const Site &site, std::int32_t row) const {
    Point lag = points_[row];
    for (int axis = 0; axis < width; ++axis) lag[axis] -= site.x[axis];
    return lag;
  }

  double radius_, step_, least_height_, half_;
  Index count_; // of cells along a chart
  PagedArray<Cell> cells_;
  std::array<Index, around> offsets_{};
  std::vector<Point> points_;
  std::unordered_map<Index, std::vector<std::int32_t>> overflow_;
};

} // namespace dppstat
