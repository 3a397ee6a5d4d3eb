// The points born so far, in cells of eight slots. The grids of tori and spheres both answer:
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

} // namespace dppstat
