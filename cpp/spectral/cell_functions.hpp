// Functions on any window, as polynomials on each of its cells.
#pragma once

#include <complex>

#include "geometry/window.hpp"
#include "support/pages.hpp"
#include "support/random.hpp"

namespace dppstat {

// Boxes that cover a window, or on a sphere the faces of the cube around it. A place is given by
// its coordinates in [0, 1) within its cell, with the cell's number added to the first.
struct Cells {
  Points lows, sides;
  std::vector<Index> faces; // on a sphere: twice the axis, plus 1 on its negative side
  double radius;            // of the sphere; 0 for a flat window
  WindowPtr window;         // a flat window's cells may stick out of it

  // The window's coordinates of a place.
  void locate(const double *place, double *x) const;
};

// Scalar is float or its complex. The measure is that of places, in which each cell has volume 1.
template <class Scalar> class CellFunctions {
public:
  static constexpr Index most_terms = 1024;
  static constexpr int most_dim = 6, most_order = 16;

  // `coefficients` is (cells, functions, order^dim), of products of orthonormal Legendre
  // polynomials. `peaks` is (functions, cells), and bounds each squared modulus on each cell.
  CellFunctions(Cells cells, int order, const Scalar *coefficients, Index count, Points peaks);

  [[nodiscard]] const Cells &cells() const { return cells_; }
  [[nodiscard]] int dim() const { return cells_.lows.dim; }
  [[nodiscard]] Index size() const { return peaks_.size(); }

  // Draws a place in the window, with density proportional to |f_j|².
  void draw(Index j, Random &random, double *place) const;
  // values[i] is the function chosen[i] at the place.
  void evaluate(const double *place, const std::vector<Index> &chosen, Scalar *values) const;

private:
  // Fills in the polynomials at a place, and returns its cell's coefficients.
  const Scalar *expand(const double *place, float *terms) const;

  Cells cells_;
  int order_;
  Index terms_ = 1;
  PagedArray<Scalar> coefficients_;
  Points peaks_; // summed along each row
};

} // namespace dppstat
