#include "sampling/cell_process.hpp"

#include <numeric>
#include <utility>

#include "sampling/factored_set.hpp"
#include "spectral/levels.hpp"
#include "support/tiles.hpp"

namespace dppstat {
namespace {

template <class Scalar>
using Double = std::conditional_t<std::is_same_v<Scalar, float>, double, std::complex<double>>;

template <class Scalar> class CellBasis final : public Basis<Double<Scalar>> {
public:
  CellBasis(const CellFunctions<Scalar> &functions, std::vector<Index> chosen)
      : Basis<Double<Scalar>>(functions.dim(), length(chosen)), functions_(functions),
        chosen_(std::move(chosen)) {}

  void propose(Index j, Random &random, double *x) override {
    functions_.draw(chosen_[j], random, x);
  }
  void evaluate(const double *points, Double<Scalar> *tile) const override { fill(points, tile); }
  void evaluate(const double *points, Scalar *tile) const override { fill(points, tile); }

private:
  template <class T> void fill(const double *points, T *tile) const {
    std::vector<Scalar> values(this->size);
    for (Index i = 0; i < tile_rows; ++i) {
      functions_.evaluate(points + i * this->dim, chosen_, values.data());
      for (Index j = 0; j < this->size; ++j) tile[j * tile_rows + i] = values[j];
    }
  }

  const CellFunctions<Scalar> &functions_;
  std::vector<Index> chosen_;
};

template <class Scalar> class CellProcess final : public Process {
public:
  CellProcess(const CellDpp<Scalar> &dpp, Index count)
      : functions_(dpp.functions), levels_(dpp.eigenvalues, Reals(dpp.eigenvalues.size(), 1.0)),
        quota_{count, dpp.independent_mean} {}

  Points draw(Random &random, Control &control) const override {
    std::vector<Index> chosen;
    do {
      control.check();
      chosen.clear();
      for (const auto choice : levels_.draw(random)) chosen.push_back(choice.level);
    } while (!quota_.is_met(length(chosen), random));
    CellBasis<Scalar> basis(*functions_, std::move(chosen));
    Points places =
        sample_projection(basis, Points(basis.dim), Precision::screened, random, control);
    const Index count =
        quota_.count < 0 ? basis.size + random.poisson(quota_.independent_mean) : quota_.count;
    for (Reals place(basis.dim); places.size() < count; places.push_back(place.data())) {
      control.check();
      functions_->draw(functions_->size() - 1, random, place.data());
    }
    Points points(functions_->cells().window->dim, count);
    for (Index i = 0; i < count; ++i) functions_->cells().locate(places[i], points[i]);
    return points;
  }

private:
  std::shared_ptr<const CellFunctions<Scalar>> functions_;
  Levels levels_;
  Quota quota_;
};

Reals odds_of(Reals eigenvalues) {
  for (double &value : eigenvalues) value /= 1 - value;
  return eigenvalues;
}

// J(x, x) = Σ λ/(1 − λ) |φ(x)|² is a mixture. An independent point's place has its sign changed.
template <class Scalar> class CellBirths final : public BirthLaw {
public:
  explicit CellBirths(const CellDpp<Scalar> &dpp)
      : functions_(dpp.functions), sums_(odds_of(dpp.eigenvalues)) {
    sums_.push_back(dpp.independent_mean);
    std::partial_sum(sums_.begin(), sums_.end(), sums_.begin());
  }

  void draw(Random &random, double *place) const override {
    const double target = random.uniform() * sums_.back();
    const Index j = std::lower_bound(sums_.begin(), sums_.end(), target) - sums_.begin();
    functions_->draw(j, random, place);
    if (j == length(sums_) - 1) place[0] = -place[0];
  }

  void locate(const double *place, double *x) const override {
    const std::array<double, 3> plain{std::abs(place[0]), place[1], place[2]};
    functions_->cells().locate(plain.data(), x);
  }

private:
  std::shared_ptr<const CellFunctions<Scalar>> functions_;
  Reals sums_;
};

// J(x, y) is the inner product of the vectors √(λ/(1 − λ)) φ(x), so a birth passes with the share
// of its vector that those of the others do not span. A complex vector v spans what the real
// vectors v and iv do.
template <class Scalar> class CellBounds final : public Bounds {
public:
  explicit CellBounds(const CellDpp<Scalar> &dpp)
      : functions_(dpp.functions), scales_(odds_of(dpp.eigenvalues)), all_(scales_.size()),
        values_(scales_.size()) {
    for (double &scale : scales_) scale = std::sqrt(scale);
    std::iota(all_.begin(), all_.end(), 0);
  }

  Fate judge(const Birth &birth) override {
    return birth.x[0] < 0 ? Fate::accepted : judge_between(lower_, upper_, described(birth));
  }

  void insert(const Birth &birth, Fate fate) override {
    if (birth.x[0] < 0) return;
    Member member = described(birth);
    for (int part = 0; part < parts; ++part) {
      if (part == 1) member.direction = direction(std::complex<double>(0, 1));
      upper_.insert(member);
      if (fate == Fate::accepted) lower_.insert(member);
    }
  }

private:
  static constexpr int parts = std::is_same_v<Scalar, float> ? 1 : 2;

  struct Member : Birth {
    Member(const Birth &birth, std::shared_ptr<const Eigen::VectorXd> vector)
        : Birth(birth), direction(std::move(vector)) {}
    std::shared_ptr<const Eigen::VectorXd> direction;
  };
  struct Entry {
    double operator()(const Member &a, const Member &b) const {
      return a.direction->dot(*b.direction);
    }
  };

  // The latest birth's vector times a phase, as a real unit vector.
  [[nodiscard]] std::shared_ptr<Eigen::VectorXd> direction(std::complex<double> phase) const {
    auto vector = std::make_shared<Eigen::VectorXd>(parts * length(values_));
    for (Index j = 0; j < length(values_); ++j) {
      const std::complex<double> value = phase * (scales_[j] * Double<Scalar>(values_[j]));
      (*vector)[parts * j] = value.real();
      if (parts == 2) (*vector)[parts * j + 1] = value.imag();
    }
    vector->normalize();
    return vector;
  }

  const Member &described(const Birth &birth) {
    if (birth.time != latest_.time || birth.x != latest_.x) {
      functions_->evaluate(birth.x.data(), all_, values_.data());
      latest_ = {birth, direction(1)};
    }
    return latest_;
  }

  std::shared_ptr<const CellFunctions<Scalar>> functions_;
  Reals scales_;
  std::vector<Index> all_;
  std::vector<Scalar> values_; // at the latest birth
  Member latest_{{{}, undefined, 0, 0}, nullptr};
  FactoredSet<Member, Entry> lower_{{}, 1}, upper_{{}, 1};
};

} // namespace

template <class Scalar> ProcessPtr CellDpp<Scalar>::process(Index count) const {
  return std::make_shared<CellProcess<Scalar>>(*this, count);
}

template <class Scalar> std::shared_ptr<const BirthLaw> CellDpp<Scalar>::births() const {
  return std::make_shared<CellBirths<Scalar>>(*this);
}

template <class Scalar> BoundsFactory CellDpp<Scalar>::bounds() const {
  return [dpp = *this](double) { return std::make_unique<CellBounds<Scalar>>(dpp); };
}

template struct CellDpp<float>;
template struct CellDpp<std::complex<float>>;

} // namespace dppstat
