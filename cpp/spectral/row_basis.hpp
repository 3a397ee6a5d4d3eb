#pragma once

#include <algorithm>

#include "geometry/points.hpp"
#include "spectral/basis.hpp"
#include "support/tiles.hpp"

namespace dppstat {

// The orthonormal columns of a matrix, as functions of the row number. A complex entry is two
// coordinates.
template <class Scalar> class RowBasis final : public Basis<Scalar> {
public:
  using Single = typename Basis<Scalar>::Single;

  explicit RowBasis(const Points &matrix) : Basis<Scalar>(1, matrix.dim / parts), matrix_(matrix) {
    double total = 0;
    for (Index row = 0; row < matrix.size(); ++row) {
      for (Index j = 0; j < matrix.dim; ++j) total += square(matrix[row][j]);
      cumulative_.push_back(total);
    }
  }

  // Draws from the mixture over all j at once, which is all that the sampler asks of proposals.
  void propose(Index /*j*/, Random &random, double *x) override {
    const double target = random.uniform() * cumulative_.back();
    *x = static_cast<double>(std::lower_bound(cumulative_.begin(), cumulative_.end(), target) -
                             cumulative_.begin());
  }
  void evaluate(const double *points, Scalar *tile) const override { fill(points, tile); }
  void evaluate(const double *points, Single *tile) const override { fill(points, tile); }

private:
  static constexpr int parts = std::is_same_v<Scalar, double> ? 1 : 2;

  static Scalar entry(const double *row, Index j) {
    if constexpr (parts == 1) {
      return row[j];
    } else {
      return {row[2 * j], row[2 * j + 1]};
    }
  }

  template <class T> void fill(const double *points, T *tile) const {
    for (Index i = 0; i < tile_rows; ++i)
      for (Index j = 0; j < this->size; ++j)
        tile[j * tile_rows + i] = static_cast<T>(entry(matrix_[static_cast<Index>(points[i])], j));
  }

  const Points &matrix_;
  Reals cumulative_;
};

} // namespace dppstat
