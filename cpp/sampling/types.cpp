#include "sampling/types.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "spectral/fourier_basis.hpp"
#include "spectral/levels.hpp"
#include "support/tiles.hpp"

namespace dppstat {
namespace {

class TypedBasis final : public Basis<double> {
public:
  TypedBasis(FourierBasis waves, Points vectors)
      : Basis(waves.dim + 1, waves.size), waves_(std::move(waves)), vectors_(std::move(vectors)) {}

  void propose(Index j, Random &random, double *x) override {
    waves_.propose(j, random, x);
    double left = random.uniform();
    for (int kind = 0; kind < vectors_.dim && left > 0; ++kind) {
      if (vectors_[j][kind] != 0) x[waves_.dim] = kind;
      left -= square(vectors_[j][kind]);
    }
  }

  void evaluate(const double *points, double *tile) const override { fill(points, tile); }
  void evaluate(const double *points, float *tile) const override { fill(points, tile); }

private:
  template <class T> void fill(const double *points, T *tile) const {
    Points places(waves_.dim);
    std::array<int, tile_rows> kinds{};
    for (Index i = 0; i < tile_rows; ++i) {
      places.push_back(points + i * dim);
      kinds[i] = static_cast<int>(points[i * dim + waves_.dim]);
    }
    waves_.evaluate(places[0], tile);
    for (Index j = 0; j < size; ++j)
      for (Index i = 0; i < tile_rows; ++i)
        tile[j * tile_rows + i] *= static_cast<T>(vectors_[j][kinds[i]]);
  }

  FourierBasis waves_;
  Points vectors_;
};

class TypedTorusDpp final : public Process {
public:
  explicit TypedTorusDpp(TypedModes modes)
      : modes_(std::move(modes)),
        levels_(modes_.eigenvalues, wave_multiplicities(modes_.frequencies)) {}

  Points draw(Random &random, Control &control) const override {
    Points frequencies(modes_.frequencies.dim), vectors(modes_.vectors.dim);
    Reals shifts;
    for (const auto [level, member] : levels_.draw(random)) {
      frequencies.push_back(modes_.frequencies[level]);
      shifts.push_back(member == 0 ? 0 : sine_shift);
      vectors.push_back(modes_.vectors[level]);
    }
    for (const Reals &wave : tail_waves(modes_.tail, random, control)) {
      frequencies.push_back(wave.data());
      shifts.push_back(wave.back());
      vectors.push_back(tail_vector(wave, random.uniform()));
    }
    TypedBasis basis({std::move(frequencies), std::move(shifts)}, std::move(vectors));
    return sample_projection(basis, Points(basis.dim), Precision::screened, random, control);
  }

private:
  [[nodiscard]] const double *tail_vector(const Reals &wave, double share) const {
    const SpectralTail &tail = modes_.tail;
    double squared = 0;
    for (Index axis = 0; axis < length(tail.sides); ++axis)
      squared += square(wave[axis] / tail.sides[axis]);
    const auto inner = tail.log_radii.begin() + 1;
    const Index kinds = modes_.vectors.dim;
    const Index first =
        kinds * (std::upper_bound(inner, tail.log_radii.end() - 1, std::log(squared) / 2) - inner);
    Index row = first;
    while (row + 1 < first + kinds && modes_.tail_vectors[row][0] < share) ++row;
    return modes_.tail_vectors[row] + 1;
  }

  TypedModes modes_;
  Levels levels_;
};

class Renumbered final : public Process {
public:
  Renumbered(ProcessPtr source, int dim, Reals numbers)
      : source_(std::move(source)), dim_(dim), numbers_(std::move(numbers)) {}

  Points draw(Random &random, Control &control) const override {
    const Points points = source_->draw(random, control);
    Points rows(dim_ + (numbers_.empty() ? 0 : 1), points.size());
    for (Index i = 0; i < points.size(); ++i) {
      std::copy_n(points[i], dim_, rows[i]);
      if (!numbers_.empty())
        rows[i][dim_] = numbers_.at(points.dim > dim_ ? static_cast<Index>(points[i][dim_]) : 0);
    }
    return rows;
  }

private:
  ProcessPtr source_;
  int dim_;
  Reals numbers_;
};

} // namespace

ProcessPtr make_typed_torus_dpp(TypedModes modes) {
  return std::make_shared<TypedTorusDpp>(std::move(modes));
}

ProcessPtr make_renumbered(ProcessPtr source, int dim, Reals numbers) {
  return std::make_shared<Renumbered>(std::move(source), dim, std::move(numbers));
}

} // namespace dppstat
