#pragma once

#include "sampling/birth_cells.hpp"

namespace dppstat {

// The sphere as seen along each half-axis: 2(Dim + 1) flat charts, which shorten no chord. A point
// belongs to the chart that it faces most, and is copied to those whose own points it is near.
template <int Dim> class SphereGrid {
public:
  static constexpr bool typed = false;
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
        cells_(Index{2} * width * static_cast<Index>(std::pow(count_, Dim)), empty_cell()) {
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
        DPPSTAT_PREFETCH(&cells_[site.cell + offset].at[axis]);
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
      DPPSTAT_SIMD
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
