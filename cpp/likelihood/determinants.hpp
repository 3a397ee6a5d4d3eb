// The determinants in a DPP's density.
#pragma once

#include "spectral/pair_kernel.hpp"

namespace dppstat {

// log det A for a symmetric matrix A, and B A⁻¹ Bᵀ for some rows B. The form is empty when A is
// singular and log_det is −∞.
struct Factorisation {
  double log_det;
  Reals form;
};

// A = kernel(points, points). Each of `rows` has one entry for each point.
Factorisation factor_kernel(const PairKernel &kernel, const Points &points, const Points &rows,
                            Control &control);

// kernel(a, b), row by row.
Reals kernel_matrix(const PairKernel &kernel, const Points &a, const Points &b, Control &control);

} // namespace dppstat
