#pragma once

namespace dppstat {

// The Matérn correlation 2^(1−ν) x^ν K_ν(x) / Γ(ν), for any ν > 0 and x ≥ 0, within 1e-14.
// Neither K_ν nor Γ(ν) is formed, so nothing overflows.
class MaternCorrelation {
public:
  explicit MaternCorrelation(double nu);
  double operator()(double x) const;

private:
  [[nodiscard]] double integral(double x) const;

  double nu_;
  double normaliser_ = 1;
};

} // namespace dppstat
