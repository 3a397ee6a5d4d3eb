#include "likelihood/determinants.hpp"

#include "likelihood/cholesky.hpp"

namespace dppstat {

Factorisation factor_kernel(const PairKernel &kernel, const Points &points, const Points &rows,
                            Control &control) {
  const auto pairs =
      Cholesky::from_entries([&](Index i, Index j) { return kernel(points[i], points[j]); });
  const Cholesky factor(Reals(points.size(), 1.0), pairs, control);
  if (factor.log_det() == -infinity) return {-infinity, {}};
  const auto entry = Cholesky::from_entries([&](Index i, Index j) { return rows[i][j]; });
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
