#include "likelihood/determinants.hpp"

#include "support/cholesky.hpp"

namespace dppstat {
namespace {

// Columns of a kernel that is a function of distance on a torus. Most pairs are out of its reach.
class ShortRangeColumns {
public:
  ShortRangeColumns(const PairKernel &kernel, const Points &points)
      : kernel_(kernel), points_(points), axes_(points.size() + tile_rows, length(kernel.sides)) {
    axes_.bottomRows(tile_rows).setZero();
    for (Index i = 0; i < points.size(); ++i)
      axes_.row(i) = Eigen::Map<const Eigen::ArrayXd>(points[i], axes_.cols());
    for (const auto &pair : kernel.pairs) end_ = std::max(end_, pair->radial.end());
  }

  static bool suits(const PairKernel &kernel) {
    return !kernel.sides.empty() && !(kernel.typed() ? *kernel.pairs[0] : kernel).lattice;
  }

  void operator()(Index first, Index last, Index column, double *out) const {
    Lanes<double> squares = Lanes<double>::Zero();
    for (Index axis = 0; axis < axes_.cols(); ++axis) {
      const Lanes<double> lags =
          (axes_.col(axis).segment<tile_rows>(first) - axes_(column, axis)).abs();
      squares += lags.min(kernel_.sides[axis] - lags).square();
    }
    std::fill(out, out + (last - first), 0.0);
    if (squares.minCoeff() >= end_) return;
    std::array<Index, tile_rows> near{};
    Index count = 0;
    for (Index i = 0; i < last - first; ++i) {
      near[count] = i;
      count += squares[i] < end_ ? 1 : 0;
    }
    for (Index k = 0; k < count; ++k) {
      const Index i = near[k];
      out[i] = kernel_.between(points_[first + i], points_[column]).radial(squares[i]);
    }
  }

private:
  const PairKernel &kernel_;
  const Points &points_;
  Eigen::ArrayXXd axes_; // (points and a tile of padding, dim)
  double end_ = kernel_.radial.end();
};

} // namespace

Factorisation factor_kernel(const PairKernel &kernel, const Points &points, const Points &rows,
                            Control &control) {
  const Cholesky<double>::Fill pairs = ShortRangeColumns::suits(kernel)
                                           ? ShortRangeColumns(kernel, points)
                                           : Cholesky<double>::from_entries([&](Index i, Index j) {
                                               return kernel(points[i], points[j]);
                                             });
  const Cholesky<double> factor(Reals(points.size(), 1.0), pairs, control);
  if (factor.log_det() == -infinity) return {-infinity, {}};
  const auto entry = Cholesky<double>::from_entries([&](Index i, Index j) { return rows[i][j]; });
  return {factor.log_det(), factor.quadratic_form(rows.size(), entry, control)};
}

Reals kernel_matrix(const PairKernel &kernel, const Points &a, const Points &b, Control &control) {
  Reals matrix(a.size() * b.size());
  control.parallel_for(a.size(), [&](Index i) {
    for (Index j = 0; j < b.size(); ++j) matrix[i * b.size() + j] = kernel(a[i], b[j]);
  });
  return matrix;
}

} // namespace dppstat
