#include "likelihood/patches.hpp"

#include "support/cholesky.hpp"

namespace dppstat {
namespace {

using Complex = std::complex<double>;

// One patch's rows of M, gathered so that a column is filled from contiguous memory.
template <class T> class Patch {
public:
  Patch(const BorderedMatrix &matrix, const Index *members, const Index *lefts, Index size)
      : matrix_(matrix), members_(members), lefts_(lefts),
        sites_(size + tile_rows, matrix.sites.dim), scales_(size + tile_rows), signs_(size) {
    sites_.bottomRows(tile_rows).setZero();
    scales_.tail(tile_rows).setZero();
    for (Index i = 0; i < size; ++i) {
      const bool point = members[i] < matrix.point_count;
      sites_.row(i) = Eigen::Map<const Eigen::ArrayXd>(matrix.sites[members[i]], sites_.cols());
      scales_[i] = point ? 1 : matrix.scales[members[i]];
      signs_[i] = scales_[i] < 0 || point ? 1 : -1;
      if (point) points_.push_back(i);
    }
  }

  [[nodiscard]] Cholesky<T> factor(Control &control) const {
    const auto fill = [this](Index first, Index last, Index column, T *out) {
      if constexpr (std::is_same_v<T, double>) {
        fill_column(first, last, column, out);
      } else {
        fill_twisted_column(first, last, column, out);
      }
    };
    return {signs_, fill, control, lefts_};
  }

  // d log |det M| = tr(M⁻¹ dM), and the rows y of L⁻¹ past `given` make up what M⁻¹ has beyond
  // the inverse of the given part: Σ ± yᴴ y.
  void find_slopes(const Cholesky<T> &factor, Index given, double *slopes, Control &control) const {
    const Index size = length(signs_), first = given / tile_rows, count = length(points_);
    const Matrix change = change_between_points();
    Eigen::MatrixXd parts = Eigen::MatrixXd::Zero(size, tiles_for(size) - first);
    control.parallel_for(parts.cols(), [&](Index part) {
      const Index top = (first + part) * tile_rows;
      const Tile<T> rows = factor.inverse_rows(first + part);
      Lanes<double> signs = Lanes<double>::Zero();
      for (Index i = std::max(top, given); i < std::min(top + tile_rows, size); ++i)
        signs[i - top] = signs_[i];
      for (Index i = 0; i < std::min(top + tile_rows, size); ++i)
        parts(i, part) = (signs * rows.col(i).array().abs2()).sum();
      Tile<T> at_points = Tile<T>::Zero(tile_rows, count);
      for (Index a = 0; a < count && points_[a] < rows.cols(); ++a)
        at_points.col(a) = rows.col(points_[a]);
      const Tile<T> changed = at_points * change;
      for (Index a = 0; a < count; ++a)
        parts(points_[a], part) =
            (signs * (at_points.col(a).array().conjugate() * changed.col(a).array()).real()).sum();
    });
    for (Index i = 0; i < size; ++i)
      slopes[i] =
          is_point(i) ? parts.row(i).sum() : (i >= given ? 1 : 0) - signs_[i] * parts.row(i).sum();
  }

private:
  using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;

  [[nodiscard]] bool is_point(Index i) const { return members_[i] < matrix_.point_count; }

  void fill_column(Index first, Index last, Index column, double *out) const {
    Lanes<double> squares = Lanes<double>::Zero();
    for (Index axis = 0; axis < sites_.cols(); ++axis)
      squares += (sites_.col(axis).segment<tile_rows>(first) - sites_(column, axis)).square();
    Lanes<double> values = squares;
    if (matrix_.smooth.size() == 1) {
      matrix_.smooth.front().evaluate(values.data(), (last - first + 3) / 4 * 4);
    } else {
      for (Index i = 0; i < last - first; ++i)
        values[i] = matrix_.smooth[matrix_.pair(members_[first + i], members_[column])](squares[i]);
    }
    values *= scales_.segment<tile_rows>(first) * scales_[column];
    std::copy_n(values.data(), last - first, out);
    if (!is_point(column)) {
      if (first == column) out[0] += signs_[column];
      return;
    }
    auto row = std::lower_bound(points_.begin(), points_.end(), first);
    for (; row != points_.end() && *row < last; ++row)
      out[*row - first] =
          matrix_.between_points(members_[*row], members_[column], squares[*row - first]);
  }

  void fill_twisted_column(Index first, Index last, Index column, Complex *out) const {
    Lanes<double> moduli = Lanes<double>::Zero();
    fill_column(first, last, column, moduli.data());
    const double x = sites_(column, 0), y = sites_(column, 1);
    const Lanes<double> areas = (sites_.col(1).segment<tile_rows>(first) - y) * x -
                                (sites_.col(0).segment<tile_rows>(first) - x) * y;
    // Between far sites the turns may be too many to reduce, and do not matter.
    const Lanes<double> turns = (areas * (matrix_.twist / (2 * pi))).max(-0x1p50).min(0x1p50);
    Lanes<Complex> values;
    set_from_polar(values.data(), moduli, turns);
    std::copy_n(values.data(), last - first, out);
  }

  // 2 dM(a, b) / d log scale_a², over the patch's points.
  [[nodiscard]] Matrix change_between_points() const {
    const Index count = length(points_);
    Matrix change(count, count);
    for (Index a = 0; a < count; ++a) {
      for (Index b = 0; b <= a; ++b) {
        const Index i = members_[points_[a]], j = members_[points_[b]];
        const double squared =
            squared_distance(matrix_.sites[i], matrix_.sites[j], matrix_.sites.dim);
        const double scale = matrix_.scales[i] * matrix_.scales[j];
        const auto &series = matrix_.series[matrix_.pair(i, j)];
        double sum = 0;
        for (Index m = length(series) - 1; m > 0; --m)
          sum = scale * (sum + static_cast<double>(m) * series[m](squared));
        change(a, b) = sum * matrix_.phase<T>(i, j);
        change(b, a) = Eigen::numext::conj(change(a, b));
      }
    }
    return change;
  }

  const BorderedMatrix &matrix_;
  const Index *members_, *lefts_;
  Eigen::ArrayXXd sites_; // (size and a tile of padding, dim)
  Eigen::ArrayXd scales_; // 1 at the points
  Reals signs_;
  std::vector<Index> points_; // the rows that are points
};

template <class T>
Patch<T> patch_of(const BorderedMatrix &matrix, const Patches &patches, Index k) {
  const Index start = patches.starts[k];
  return {matrix, patches.members.data() + start,
          patches.lefts.empty() ? nullptr : patches.lefts.data() + start,
          patches.starts[k + 1] - start};
}

// Runs work(T()), with T the type of M's entries.
template <class Work> auto with_scalar(const BorderedMatrix &matrix, const Work &work) {
  return matrix.twist == 0 ? work(0.0) : work(Complex());
}

} // namespace

template <class T>
T BorderedMatrix::phase([[maybe_unused]] Index i, [[maybe_unused]] Index j) const {
  if constexpr (std::is_same_v<T, double>) {
    return 1;
  } else {
    const double *a = sites[i], *b = sites[j];
    return std::polar(1.0, twist * ((a[1] - b[1]) * b[0] - (a[0] - b[0]) * b[1]));
  }
}

double BorderedMatrix::operator()(Index i, Index j) const {
  const double squared = squared_distance(sites[i], sites[j], sites.dim);
  if (i >= point_count || j >= point_count) {
    const double scale = (i < point_count ? 1 : scales[i]) * (j < point_count ? 1 : scales[j]);
    return scale * smooth[pair(i, j)](squared) - (i == j ? std::copysign(1.0, scales[i]) : 0);
  }
  return between_points(i, j, squared);
}

Conditionals patch_log_dets(const BorderedMatrix &matrix, const Patches &patches, bool with_slopes,
                            Control &control) {
  const Index count = length(patches.given);
  Conditionals result{Reals(count), Reals(with_slopes ? matrix.sites.size() : 0)};
  Reals slopes(with_slopes ? patches.members.size() : 0);
  control.parallel_for(count, [&](Index k) {
    with_scalar(matrix, [&](auto zero) {
      const auto patch = patch_of<decltype(zero)>(matrix, patches, k);
      const auto factor = patch.factor(control);
      result.values[k] = factor.log_det(patches.given[k]);
      if (with_slopes && result.values[k] > -infinity)
        patch.find_slopes(factor, patches.given[k], slopes.data() + patches.starts[k], control);
    });
  });
  for (Index i = 0; i < length(slopes); ++i) result.slopes[patches.members[i]] += slopes[i];
  return result;
}

Reals explained_by_patch(const BorderedMatrix &matrix, Patches patch, Index count,
                         Control &control) {
  for (Index &member : patch.members) member += count;
  return with_scalar(matrix, [&](auto zero) {
    using T = decltype(zero);
    const Cholesky<T> factor = patch_of<T>(matrix, patch, 0).factor(control);
    if (factor.log_det() == -infinity) return Reals(count, undefined);
    const auto entry = [&](Index i, Index place) {
      return matrix(i, patch.members[place]) * matrix.phase<T>(i, patch.members[place]);
    };
    return factor.quadratic_diagonal(count, Cholesky<T>::from_entries(entry), control);
  });
}

template <class T>
std::vector<T> bordered_entries(const BorderedMatrix &matrix, const std::vector<Index> &rows,
                                const std::vector<Index> &columns, Control &control) {
  const Index width = length(columns);
  std::vector<T> entries(length(rows) * width);
  control.parallel_for(length(rows), [&](Index i) {
    for (Index j = 0; j < width; ++j)
      entries[i * width + j] = matrix(rows[i], columns[j]) * matrix.phase<T>(rows[i], columns[j]);
  });
  return entries;
}

template Reals bordered_entries(const BorderedMatrix &, const std::vector<Index> &,
                                const std::vector<Index> &, Control &);
template std::vector<Complex> bordered_entries(const BorderedMatrix &, const std::vector<Index> &,
                                               const std::vector<Index> &, Control &);

} // namespace dppstat
