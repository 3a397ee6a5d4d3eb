#include "likelihood/patches.hpp"

#include "support/cholesky.hpp"

namespace dppstat {
namespace {

// One patch's rows of M, gathered so that a column is filled from contiguous memory.
class Patch {
public:
  Patch(const BorderedMatrix &matrix, const Index *members, Index size)
      : matrix_(matrix), members_(members), sites_(size + tile_rows, matrix.sites.dim), scales_(size + tile_rows),
        signs_(size) {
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

  [[nodiscard]] Cholesky<double> factor(Control &control) const {
    const auto fill = [this](Index first, Index last, Index column, double *out) {
      fill_column(first, last, column, out);
    };
    return {signs_, fill, control};
  }

  // d log |det M| = tr(M⁻¹ dM), and the rows y of L⁻¹ past `given` make up what M⁻¹ has beyond
  // the inverse of the given part: Σ ± y yᵀ.
  void find_slopes(const Cholesky<double> &factor, Index given, double *slopes,
                   Control &control) const {
    const Index size = length(signs_), first = given / tile_rows, count = length(points_);
    const Eigen::MatrixXd change = change_between_points();
    Eigen::MatrixXd parts = Eigen::MatrixXd::Zero(size, tiles_for(size) - first);
    control.parallel_for(parts.cols(), [&](Index part) {
      const Index top = (first + part) * tile_rows;
      const Tile<double> rows = factor.inverse_rows(first + part);
      Lanes<double> signs = Lanes<double>::Zero();
      for (Index i = std::max(top, given); i < std::min(top + tile_rows, size); ++i)
        signs[i - top] = signs_[i];
      for (Index i = 0; i < std::min(top + tile_rows, size); ++i)
        parts(i, part) = (signs * rows.col(i).array().square()).sum();
      Tile<double> at_points = Tile<double>::Zero(tile_rows, count);
      for (Index a = 0; a < count && points_[a] < rows.cols(); ++a)
        at_points.col(a) = rows.col(points_[a]);
      const Tile<double> changed = at_points * change;
      for (Index a = 0; a < count; ++a)
        parts(points_[a], part) = (signs * at_points.col(a).array() * changed.col(a).array()).sum();
    });
    for (Index i = 0; i < size; ++i)
      slopes[i] =
          is_point(i) ? parts.row(i).sum() : (i >= given ? 1 : 0) - signs_[i] * parts.row(i).sum();
  }

private:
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
      out[*row - first] = matrix_.between_points(members_[*row], members_[column], squares[*row - first]);
  }

  // 2 dM(a, b) / d log scale_a², over the patch's points.
  [[nodiscard]] Eigen::MatrixXd change_between_points() const {
    const Index count = length(points_);
    Eigen::MatrixXd change(count, count);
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
        change(a, b) = change(b, a) = sum;
      }
    }
    return change;
  }

  const BorderedMatrix &matrix_;
  const Index *members_;
  Eigen::ArrayXXd sites_; // (size and a tile of padding, dim)
  Eigen::ArrayXd scales_; // 1 at the points
  Reals signs_;
  std::vector<Index> points_; // the rows that are points
};

} // namespace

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
    const Index start = patches.starts[k];
    const Patch patch(matrix, patches.members.data() + start, patches.starts[k + 1] - start);
    const Cholesky<double> factor = patch.factor(control);
    result.values[k] = factor.log_det(patches.given[k]);
    if (with_slopes && result.values[k] > -infinity)
      patch.find_slopes(factor, patches.given[k], slopes.data() + start, control);
  });
  for (Index i = 0; i < length(slopes); ++i) result.slopes[patches.members[i]] += slopes[i];
  return result;
}

Reals bordered_entries(const BorderedMatrix &matrix, const std::vector<Index> &rows,
                       const std::vector<Index> &columns, Control &control) {
  const Index width = length(columns);
  Reals entries(length(rows) * width);
  control.parallel_for(length(rows), [&](Index i) {
    for (Index j = 0; j < width; ++j) entries[i * width + j] = matrix(rows[i], columns[j]);
  });
  return entries;
}

} // namespace dppstat
