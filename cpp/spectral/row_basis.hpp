#pragma once

#include <algorithm>

#include "geometry/points.hpp"
#include "spectral/basis.hpp"
#include "support/tiles.hpp"

namespace dppstat {

// The orthonormal columns of a matrix, as functions of the row number.
class RowBasis final : public Basis<double> {
public:
  explicit RowBasis(const Points &matrix) : Basis(1, matrix.dim), matrix_(matrix) {
    double total = 0;
    for (Index row = 0; row < matrix.size(); ++row) {
      for (Index j = 0; j < size; ++j) total += square(matrix[row][j]);
      cumulative_.push_back(total);
    }
  }

  // Draws from the mixture over all j at once, which is all that the sampler asks of proposals.
  void propose(Index /*j*/, Random &random, double *x) override {
    const double target = random.uniform() * cumulative_.back();
    *x = static_cast<double>(std::lower_bound(cumulative_.begin(), cumulative_.end(), target) -
                             cumulative_.begin());
  }
  void evaluate(const double *points, double *tile) const override { fill(points, tile); }
  void evaluate(const double *points, float *tile) const override { fill(points, tile); }

private:
  template <class T> void fill(const double *points, T *tile) const {
    for (Index i = 0; i < tile_rows; ++i)
      for (Index j = 0; j < size; ++j)
        tile[j * tile_rows + i] = static_cast<T>(matrix_[static_cast<Index>(points[i])][j]);
  }

  const Points &matrix_;
  Reals cumulative_;
};

} // namespace dppstat
