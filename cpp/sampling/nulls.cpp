#include "sampling/nulls.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace dppstat {
namespace {

class Relabelled final : public Process {
public:
  explicit Relabelled(Points rows) : rows_(std::move(rows)) {}

  Points draw(Random &random, Control & /*control*/) const override {
    Points rows = rows_;
    for (Index i = rows.size() - 1; i > 0; --i)
      std::swap(rows[i][rows.dim - 1], rows[random.below(i + 1)][rows.dim - 1]);
    return rows;
  }

private:
  Points rows_;
};

// A uniform orthogonal matrix, by Gram and Schmidt from random directions.
Points random_frame(int dim, Random &random) {
  Points frame(dim, dim);
  for (int i = 0; i < dim; ++i) {
    double *row = frame[i];
    random.direction(dim, row);
    for (int j = 0; j < i; ++j) {
      const double along = std::inner_product(row, row + dim, frame[j], 0.0);
      for (int axis = 0; axis < dim; ++axis) row[axis] -= along * frame[j][axis];
    }
    const double norm = std::sqrt(std::inner_product(row, row + dim, row, 0.0));
    for (int axis = 0; axis < dim; ++axis) row[axis] /= norm;
  }
  return frame;
}

class Shifted final : public Process {
public:
  Shifted(Points rows, std::vector<int> groups, Reals low, Reals sides)
      : rows_(std::move(rows)), groups_(std::move(groups)), low_(std::move(low)),
        sides_(std::move(sides)) {}

  Points draw(Random &random, Control & /*control*/) const override {
    const int dim = rows_.dim - 1;
    std::vector<Points> moves; // for each group, a rotation or one row of shifts
    for (int group = *std::max_element(groups_.begin(), groups_.end()); group >= 0; --group) {
      moves.push_back(sides_.empty() ? random_frame(dim, random) : Points(dim));
      for (const double side : sides_) moves.back().coordinates.push_back(side * random.uniform());
    }
    Points rows = rows_;
    for (Index i = 0; i < rows.size(); ++i) {
      const double *x = rows_[i];
      const Points &move = moves.at(groups_.at(static_cast<Index>(x[dim])));
      for (int axis = 0; axis < dim; ++axis)
        rows[i][axis] =
            sides_.empty()
                ? std::inner_product(x, x + dim, move[axis], 0.0)
                : low_[axis] + std::fmod(x[axis] - low_[axis] + move[0][axis], sides_[axis]);
    }
    return rows;
  }

private:
  Points rows_;
  std::vector<int> groups_;
  Reals low_, sides_;
};

} // namespace

ProcessPtr make_relabelled(Points rows) { return std::make_shared<Relabelled>(std::move(rows)); }

ProcessPtr make_shifted(Points rows, std::vector<int> groups, Reals low, Reals sides) {
  return std::make_shared<Shifted>(std::move(rows), std::move(groups), std::move(low),
                                   std::move(sides));
}

} // namespace dppstat
