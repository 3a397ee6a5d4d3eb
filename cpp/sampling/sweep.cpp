// Given the points so far, those ahead are a projection DPP. Its functions are held as orthonormal
// rows of coefficients of the live orbitals, each normalised on what lies ahead. Orbitals are
// orthogonal on every slab, so to restrict a function to a part is to scale its coefficients.
#include "sampling/sweep.hpp"

#include <stdexcept>

#include "sampling/projection.hpp"
#include "sampling/reflectors.hpp"
#include "spectral/slab_basis.hpp"
#include "support/cholesky.hpp"
#include "support/tiled_matrix.hpp"

namespace dppstat {
namespace {

using Complex = std::complex<double>;
using Matrix = TiledMatrix<Complex>;

Cholesky<Complex>::Fill columns_of(const Matrix &matrix) {
  return [&matrix](Index first, Index last, Index column, Complex *out) {
    std::copy_n(&matrix(first, column), last - first, out);
  };
}

// Orthonormal rows that span what is orthogonal to the given ones.
Matrix complement_of(Matrix rows, Control &control) {
  std::deque<Reflectors<Complex>> blocks;
  for (Index t = 0; t < length(rows.tiles); ++t) {
    Reflectors<Complex> &block = blocks.emplace_back(rows.columns - t * tile_rows);
    for (Index row = 0; row < rows.rows_in(t); ++row) block.add(rows.tiles[t], row);
    block.close();
    rows.for_each_tile(control, [&](Index later) {
      if (later > t) block.apply(rows.tiles[later], false);
    });
  }
  Matrix result(rows.columns - rows.rows, rows.columns);
  result.for_each_tile(control, [&](Index t) {
    result.tiles[t] = unused_axes(blocks, rows.columns, result.rows, t);
  });
  return result;
}

// The functions on a part that holds these shares of the last orbitals and none of the others,
// orthonormal there.
Matrix restricted(Matrix functions, const Reals &shares, Control &control) {
  functions.columns = length(shares);
  const Eigen::VectorXd roots =
      Eigen::Map<const Eigen::VectorXd>(shares.data(), functions.columns).cwiseSqrt();
  for (Tile<Complex> &tile : functions.tiles)
    tile = (tile.rightCols(functions.columns) * roots.asDiagonal()).eval();
  const Matrix gram = functions.gram(control);
  const Cholesky<Complex> factor(Reals(gram.rows, 1.0), columns_of(gram), control);
  // The chance of a state is in proportion to this determinant, which rounding has then swamped.
  if (factor.log_det() == -infinity)
    throw std::runtime_error("the sweep's functions are dependent");
  Matrix result(functions.rows, functions.columns);
  result.for_each_tile(control, [&](Index t) {
    functions.add_combination_to(result.tiles[t].data(), factor.inverse_rows(t).data(),
                                 t * tile_rows + result.rows_in(t));
  });
  return result;
}

class Sweeper {
public:
  Sweeper(const Sweep &sweep, Random &random, Control &control)
      : sweep_(sweep), random_(random), control_(control),
        next_(std::floor(-sweep.reach * sweep.circumference / pi) + skipped()) {}

  Points run() {
    Points points(2);
    for (Index slab = 0; slab < sweep_.slabs; ++slab) {
      control_.check(static_cast<double>(slab) / static_cast<double>(sweep_.slabs));
      const double low = static_cast<double>(slab) * sweep_.width, high = low + sweep_.width;
      admit_orbitals(low, high);
      Reals within, beyond; // shares of what lay ahead of each; the first ones end in this slab
      for (const double number : numbers_) {
        const double middle = centre(number), ahead = mass_beyond(middle, low);
        const bool ends = middle < high - sweep_.reach;
        within.push_back(ends ? 1 : orbital_mass(middle, low, high) / ahead);
        if (!ends) beyond.push_back(mass_beyond(middle, high) / ahead);
      }
      SlabBasis basis(numbers_, sweep_.circumference, low, high);
      const Matrix span = restricted(selected(beyond), within, control_);
      const Points found = sample_projection(basis, span, random_, control_);
      for (Index i = 0; i < found.size(); ++i) points.push_back(found[i]);
      if (slab + 1 == sweep_.slabs) break;
      functions_ = restricted(vanishing_at(found, basis, within), beyond, control_);
      numbers_.erase(numbers_.begin(), numbers_.end() - length(beyond));
    }
    return points;
  }

private:
  [[nodiscard]] double centre(double number) const { return pi * number / sweep_.circumference; }
  static double mass_beyond(double centre, double x) {
    return std::erfc(std::sqrt(2.0) * (x - centre)) / 2;
  }

  // The number of orbitals that thinning removes before it keeps one.
  double skipped() { return std::floor(random_.exponential() / -std::log1p(-sweep_.retention)); }

  // At the start, an orbital's mass on x > 0 is an eigenvalue of the kernel there.
  void admit_orbitals(double low, double high) {
    while (centre(next_) < high + sweep_.reach) {
      if (low > 0 || random_.uniform() < mass_beyond(centre(next_), 0)) numbers_.push_back(next_);
      next_ += 1 + skipped();
    }
  }

  // The orbitals just admitted are functions of their own, which follow those of `functions_`.
  [[nodiscard]] Index admitted() const { return length(numbers_) - functions_.columns; }

  // Functions whose projection DPPs on the slab mix to its law. Beyond the slab, let the orbitals
  // stand for the places: draw which are occupied, and keep the functions that have no part in
  // them.
  Matrix selected(const Reals &beyond) {
    const Index ended = length(numbers_) - length(beyond), count = functions_.rows;
    Matrix places(std::max<Index>(functions_.columns - ended, 0), count);
    Reals marks(places.rows);
    for (Index j = 0; j < places.rows; ++j) {
      const double root = std::sqrt(beyond[j]);
      for (Index i = 0; i < count; ++i) places(j, i) = root * std::conj(functions_(i, ended + j));
      marks[j] = random_.uniform();
    }
    const Matrix kernel = places.gram(control_);
    const auto occupied = Cholesky<Complex>::draw_subset(marks, columns_of(kernel), control_);
    Matrix taken(length(occupied), count);
    for (Index j = 0; j < taken.rows; ++j)
      for (Index i = 0; i < count; ++i) taken(j, i) = places(occupied[j], i);
    const Matrix rest = complement_of(std::move(taken), control_);

    std::vector<Index> own; // of the admitted orbitals
    for (Index j = functions_.columns; j < length(numbers_); ++j)
      if (j < ended || random_.uniform() > beyond[j - ended]) own.push_back(j);
    Matrix result(rest.rows + length(own), length(numbers_));
    rest.for_each_tile(control_, [&](Index t) {
      functions_.add_combination_to(result.tiles[t].data(), rest.tiles[t].data(), count);
    });
    for (Index i = 0; i < length(own); ++i) result(rest.rows + i, own[i]) = 1;
    return result;
  }

  // The combinations of all functions that are 0 at the slab's points.
  Matrix vanishing_at(const Points &points, const SlabBasis &basis, const Reals &within) const {
    const Index count = functions_.rows;
    Matrix values(points.size(), count + admitted());
    values.for_each_tile(control_, [&](Index t) {
      Points padded(2, tile_rows);
      std::copy_n(points[t * tile_rows], 2 * values.rows_in(t), padded[0]);
      Tile<Complex> orbitals(tile_rows, basis.size);
      basis.evaluate(padded[0], orbitals.data());
      for (Index j = 0; j < basis.size; ++j) orbitals.col(j) *= std::sqrt(within[j]);
      functions_.add_inner_to(values.tiles[t].data(), orbitals.data(), count);
      values.tiles[t].rightCols(admitted()) = orbitals.rightCols(admitted());
    });
    const Matrix rest = complement_of(std::move(values), control_);
    Matrix result(rest.rows, basis.size);
    result.for_each_tile(control_, [&](Index t) {
      functions_.add_combination_to(result.tiles[t].data(), rest.tiles[t].data(), count);
      result.tiles[t].rightCols(admitted()) = rest.tiles[t].rightCols(admitted());
    });
    return result;
  }

  const Sweep &sweep_;
  Random &random_;
  Control &control_;
  double next_;   // the number of the next orbital that thinning keeps
  Reals numbers_; // of the live orbitals, increasing
  Matrix functions_{0, 0};
};

class SweepProcess final : public Process {
public:
  explicit SweepProcess(Sweep sweep) : sweep_(sweep) {}

  Points draw(Random &random, Control &control) const override {
    Points points = Sweeper(sweep_, random, control).run();
    if (sweep_.axis == 1) // a reflection keeps the law
      for (Index i = 0; i < points.size(); ++i) std::swap(points[i][0], points[i][1]);
    return points;
  }

private:
  Sweep sweep_;
};

} // namespace

ProcessPtr make_sweep(Sweep sweep) { return std::make_shared<SweepProcess>(sweep); }

} // namespace dppstat
