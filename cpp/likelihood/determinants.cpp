#include "likelihood/determinants.hpp"

#include "support/cholesky.hpp"
#include "support/selection.hpp"

namespace dppstat {
namespace {

// Columns of a kernel on a torus. Most pairs are out of the reach of its function of distance.
class TorusColumns {
public:
  TorusColumns(const PairKernel &kernel, const Points &points)
      : kernel_(kernel), points_(points), axes_(points.size() + tile_rows, length(kernel.sides)) {
    axes_.bottomRows(tile_rows).setZero();
    for (Index i = 0; i < points.size(); ++i)
      axes_.row(i) = Eigen::Map<const Eigen::ArrayXd>(points[i], axes_.cols());
    for (const auto &pair : kernel.pairs) end_ = std::max(end_, pair->radial.end());
  }

  static bool suits(const PairKernel &kernel) {
    const auto &lattice = (kernel.typed() ? *kernel.pairs[0] : kernel).lattice;
    return !kernel.sides.empty() && (!lattice || (lattice->series && !kernel.typed()));
  }

  void operator()(Index first, Index last, Index column, double *out) const {
    write_radial(first, last, column, out);
    if (const LatticeTable *lattice = kernel_.lattice.get(); lattice != nullptr && lattice->series)
      add_series(*lattice->series, first, last, column, out);
  }

private:
  void write_radial(Index first, Index last, Index column, double *out) const {
    Lanes<double> squares = Lanes<double>::Zero();
    for (Index axis = 0; axis < axes_.cols(); ++axis) {
      const Lanes<double> lags =
          (axes_.col(axis).segment<tile_rows>(first) - axes_(column, axis)).abs();
      squares += lags.min(kernel_.sides[axis] - lags).square();
    }
    if (squares.minCoeff() >= end_) {
      std::fill(out, out + (last - first), 0.0);
    } else if (kernel_.typed()) {
      for (Index i = 0; i < last - first; ++i)
        out[i] = kernel_.between(points_[first + i], points_[column]).radial(squares[i]);
    } else {
      std::array<int, tile_rows> rows; // NOLINT(*-member-init): filled up to count below
      Lanes<double> near = Lanes<double>::Zero();
      const Index count =
          select_between(squares.data(), last - first, -1, end_, near.data(), rows.data());
      kernel_.radial.evaluate(near.data(), (count + 3) / 4 * 4);
      std::fill(out, out + (last - first), 0.0);
      for (Index k = 0; k < count; ++k) out[rows[k]] = near[k];
    }
  }

  void add_series(const CosineSeries &series, Index first, Index last, Index column,
                  double *out) const {
    constexpr Index lanes = CosineSeries::lanes;
    thread_local Reals scratch;
    Eigen::Array<double, lanes, LatticeTable::max_dim> lags;
    for (Index row = first; row < last; row += lanes) {
      for (Index axis = 0; axis < axes_.cols(); ++axis)
        lags.col(axis) =
            (axes_.col(axis).segment<lanes>(row) - axes_(column, axis)) / kernel_.sides[axis];
      std::array<double, lanes> sums{};
      series.add(lags.data(), sums.data(), scratch);
      for (Index i = 0; i < std::min(lanes, last - row); ++i) out[row - first + i] += sums[i];
    }
  }

  const PairKernel &kernel_;
  const Points &points_;
  Eigen::ArrayXXd axes_; // (points and a tile of padding, dim)
  double end_ = kernel_.radial.end();
};

} // namespace

Factorisation factor_kernel(const PairKernel &kernel, const Points &points, const Points &rows,
                            Control &control) {
  const Cholesky<double>::Fill pairs = TorusColumns::suits(kernel)
                                           ? TorusColumns(kernel, points)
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
