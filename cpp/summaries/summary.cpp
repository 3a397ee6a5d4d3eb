#include "summaries/summary.hpp"

#include <algorithm>
#include <stdexcept>

namespace dppstat {

int Pairing::kinds() const {
  int count = 0;
  for (const auto &[from, to] : pairs) count = std::max({count, from + 1, to + 1});
  return count;
}

Sample::Sample(const Points &rows, const Reals &row_weights, const Pairing &pairing, int dim)
    : points(dim), counts(pairing.kinds()) {
  const bool typed = !pairing.kind_of.empty();
  if (rows.dim < dim + (typed ? 1 : 0)) throw std::invalid_argument("the points have no marks");
  points.coordinates.reserve(rows.size() * dim);
  kinds.reserve(rows.size());
  for (Index i = 0; i < rows.size(); ++i) {
    const int kind = typed ? pairing.kind_of.at(static_cast<Index>(rows[i][dim])) : 0;
    if (kind < 0) continue;
    for (int axis = 0; axis < dim; ++axis) points.coordinates.push_back(rows[i][axis]);
    if (!row_weights.empty()) weights.push_back(row_weights.at(i));
    kinds.push_back(kind);
    ++counts.at(kind);
  }
}

Points Sample::of_kind(int kind, Reals *their_weights) const {
  if (their_weights == nullptr && counts.size() == 1) return points;
  Points chosen(points.dim);
  for (Index i = 0; i < points.size(); ++i) {
    if (kinds[i] != kind) continue;
    chosen.push_back(points[i]);
    if (their_weights != nullptr && !weights.empty()) their_weights->push_back(weights[i]);
  }
  return chosen;
}

} // namespace dppstat
