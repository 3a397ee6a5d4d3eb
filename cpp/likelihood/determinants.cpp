#include "likelihood/determinants.hpp"

#include "likelihood/cholesky.hpp"

namespace dppstat {

Factorisation factor_kernel(const PairKernel &kernel, const Points &points, const Points &rows,
                            Control &control) {
  const auto dense = [](Index) { return Index{0}; };
  const Cholesky factor(points.size(), Cholesky::from_entries([&](Index i, Index j) {
                          return kernel(points[i], points[j]);
                        }),
                        dense, control);
  if (factor.log_det() == -infinity) return {-infinity, {}};
  const auto entry = Cholesky::from_entries([&](Index i, Index j) { return rows[i][j]; });
  return {factor.log_det(), factor.quadratic_form(rows.size(), entry, dense, control)};
}

Factorisation factor_quadrature(const PairKernel &kernel, double reach, const Points &nodes,
                                const Reals &weights, const Points &points, Control &control) {
  Reals roots(nodes.size()), sweep(nodes.size());
  for (Index i = 0; i < nodes.size(); ++i) {
    roots[i] = std::sqrt(weights.at(i));
    sweep[i] = nodes[i][0];
  }
  const auto first_near = [&](const double *x) -> Index {
    return std::lower_bound(sweep.begin(), sweep.end(), x[0] - reach) - sweep.begin();
  };
  const Cholesky factor(
      nodes.size(), Cholesky::from_entries([&](Index i, Index j) {
        return (i == j ? 1 : 0) - roots[i] * roots[j] * kernel(nodes[i], nodes[j]);
      }),
      [&](Index i) { return first_near(nodes[i]); }, control);
  if (factor.log_det() == -infinity) return {-infinity, {}};
  return {factor.log_det(), factor.quadratic_form(
                                points.size(), Cholesky::from_entries([&](Index i, Index j) {
                                  return kernel(points[i], nodes[j]) * roots[j];
                                }),
                                [&](Index i) { return first_near(points[i]); }, control)};
}

Reals kernel_matrix(const PairKernel &kernel, const Points &a, const Points &b, Control &control) {
  Reals matrix(a.size() * b.size());
  control.parallel_for(a.size(), [&](Index i) {
    for (Index j = 0; j < b.size(); ++j) matrix[i * b.size() + j] = kernel(a[i], b[j]);
  });
  return matrix;
}

} // namespace dppstat
