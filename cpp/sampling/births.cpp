#include "sampling/births.hpp"

#include <stdexcept>
#include <utility>

#include "sampling/birth_rate.hpp"
#include "sampling/birth_sphere.hpp"
#include "sampling/birth_torus.hpp"

namespace dppstat {
namespace {

constexpr int steps_per_panel = 24;

// A stretch of time within one panel and one row of margins. The rate of proposals only falls, so
// they are made at the rate of its start, and thinned.
struct Step {
  double start, end;
  Index panel;
  const double *margins;
  double top_rate; // of proposals
  double pace;     // dτ/ds at the start
};

Step step_at(const BirthKernel &kernel, const BirthMargins &margins, double start, double end) {
  const auto containing = [start](auto first, auto last) {
    return std::upper_bound(first, last - 1, start) - first;
  };
  const Index panel = containing(kernel.edges.begin() + 1, kernel.edges.end());
  const Index row = containing(margins.until.begin(), margins.until.end());
  const Index kinds = length(kernel.shares);
  double rate = 0;
  for (Index kind = 0; kind < kinds; ++kind)
    rate += proposal_rate(kernel, kind, panel, time_powers(kernel, panel, start));
  const double *own = &margins.values[row * kinds * BirthMargins::entries];
  return {start, end, panel, own, 1.001 * rate, std::exp(-start)};
}

std::vector<Step> schedule(const BirthKernel &kernel, const BirthMargins &margins, double end) {
  Reals times = margins.until;
  for (Index panel = 0; panel + 1 < length(kernel.edges); ++panel)
    for (int i = 0; i < steps_per_panel; ++i)
      times.push_back(kernel.edges[panel] +
                      (kernel.edges[panel + 1] - kernel.edges[panel]) * i / steps_per_panel);
  times.push_back(end);
  std::sort(times.begin(), times.end());
  std::vector<Step> steps;
  for (Index i = 0; times[i] < end; ++i)
    if (times[i + 1] > times[i]) steps.push_back(step_at(kernel, margins, times[i], times[i + 1]));
  return steps;
}

Index margin_entry(std::uint32_t key) {
  constexpr Index first = Index{127 + BirthMargins::first_octave} * 8;
  return std::clamp<Index>(static_cast<Index>(key >> 20U) - first, 0, BirthMargins::distances - 1);
}

Index margin_entry(double squared) { return margin_entry(key_of(static_cast<float>(squared))); }

// The points born so far, and the verdict on a proposal among them. Neighbours are added nearest
// first. A rejection is then exact, and a birth is accepted once the rest could not change it.
template <class Grid, class Correlation> class Judge {
public:
  using Site = typename Grid::Site;

  Judge(const BirthKernel &kernel, const BirthSpace &space, double cell_width, const Points &points)
      : grid(space, cell_width), kernel_(kernel), rate_(kernel), cell_width_(cell_width) {
    for (Index i = 0; i < points.size(); ++i) grid.insert(grid.locate(points[i]));
  }

  void set_time(const Step &step, double time) {
    powers_ = time_powers(kernel_, step.panel, time);
    rate_.set_time(step.panel, powers_);
    step_ = &step;
  }

  // Returns the rate of proposals of that type.
  double set_kind(Index kind) {
    const double rate = proposal_rate(kernel_, kind, step_->panel, powers_);
    margins_ = step_->margins + kind * BirthMargins::entries;
    per_pace_ = rate / (Grid::typed ? step_->pace * kernel_.shares[kind] : step_->pace);
    if constexpr (Grid::typed) origin_.back() = static_cast<double>(kind);
    return rate;
  }

  // The types share out the marks of proposals. Sets the site's type, and returns the mark as a
  // share of that type's rate: 1 or more if it is no type's.
  double choose_kind(double mark, Site &site) {
    double rate = set_kind(0);
    if constexpr (Grid::typed) {
      for (Index kind = 1; mark >= rate && kind < length(kernel_.shares); ++kind) {
        mark -= rate;
        rate = set_kind(kind);
      }
      site.within.back() = origin_.back();
    }
    return mark / rate;
  }

  // Whether the rate at the site is above this share of J_s(0).
  DPPSTAT_NOINLINE DPPSTAT_FLATTEN bool accepts(const Site &site, double share, Control &control) {
    constexpr int slots = Grid::around * cell_slots, padded = (slots + 15) / 16 * 16;
    alignas(64) std::array<std::uint32_t, padded> keys; // NOLINT(*-member-init): set below
    std::fill(keys.begin() + slots, keys.end(), key_of(vacant));
    const std::uint32_t covered = key_of(static_cast<float>(square(grid.look(site, keys.data()))));
    restart();
    for (std::uint32_t passed = 0, added = 0;; ++added) {
      std::uint32_t step = ~0U; // keys below `passed` wrap round to large steps
      DPPSTAT_SIMD_WITH(reduction(min : step))
      for (int i = 0; i < padded; ++i) step = std::min(step, keys[i] - passed);
      const std::uint32_t next = std::min(passed + step, covered);
      if (is_safe(share, margin_entry(next))) return true;
      if (next == covered) return accepts_from_afar(site, added, share, control);
      add(grid.lag(site, static_cast<int>(next & 0xffU)));
      if (rate_.value() <= share) return false;
      passed = next + 1;
    }
  }

  void survey(const Site &site, Index depth, double *squares, double *rates) {
    Index m = 0;
    restart();
    walk(
        site, 0,
        [&](double squared) {
          if (m == depth) return true;
          squares[m] = squared;
          rates[m] = rate_.value() * per_pace_;
          return false;
        },
        [&] { return ++m == depth; });
    std::fill(squares + m, squares + depth, infinity);
    std::fill(rates + m, rates + depth, rate_.value() * per_pace_);
  }

  Grid grid;

private:
  void restart() {
    rate_.restart(origin_);
    alike_ = 0;
  }

  void add(const typename Grid::Point &lag) {
    rate_.add(lag);
    if constexpr (Grid::typed) alike_ += lag.back() == origin_.back() ? 1 : 0;
  }

  [[nodiscard]] bool is_safe(double share, Index entry) const {
    // In a void the rate is high, and so is what further points take from it.
    const double rate = rate_.value() * per_pace_;
    const Index count = rate_.size();
    const double *counted = margins_ + BirthMargins::distances;
    double by_count = count < BirthMargins::counts ? counted[count] : 0;
    if (Grid::typed && alike_ < BirthMargins::counts)
      by_count = std::max(by_count, counted[BirthMargins::counts + alike_]);
    return rate - share * per_pace_ > std::max(margins_[entry], by_count) * std::max(rate / 2, 1.0);
  }

  // For the few decisions that need points beyond the cells around the site.
  DPPSTAT_NOINLINE bool accepts_from_afar(const Site &site, Index added, double share,
                                          Control &control) {
    walk(
        site, added, [&](double squared) { return is_safe(share, margin_entry(squared)); },
        [&] {
          if (found_.size() > 100) control.check();
          return rate_.value() <= share;
        });
    return rate_.value() > share;
  }

  // Adds the neighbours after the nearest `added`, shell by shell, until stop_before(r²) or
  // stop_after() holds.
  template <class Before, class After>
  void walk(const Site &site, Index added, const Before &stop_before, const After &stop_after) {
    for (double inner = -1, outer = 1.6 * cell_width_;; outer *= 1.5) {
      outer = std::min(outer, grid.furthest());
      found_.clear();
      grid.shell(site, inner, outer, found_);
      std::sort(found_.begin(), found_.end(),
                [](const auto &a, const auto &b) { return a.squared < b.squared; });
      for (const auto &neighbour : found_) {
        if (added-- > 0) continue;
        if (stop_before(neighbour.squared)) return;
        add_far(neighbour.lag);
        if (stop_after()) return;
      }
      inner = outer * outer;
      if (outer == grid.furthest() || (added <= 0 && stop_before(inner))) return;
    }
  }

  DPPSTAT_NOINLINE DPPSTAT_FLATTEN void add_far(const typename Grid::Point &lag) { add(lag); }

  Terms powers_ = Terms::Zero();
  const BirthKernel &kernel_;
  BirthRate<Correlation, Grid::width> rate_;
  double cell_width_;
  const Step *step_ = nullptr;
  const double *margins_ = nullptr;
  double per_pace_ = 1; // J_s(0), per unit of τ and of the type's share
  typename Grid::Point origin_{};
  Index alike_ = 0; // neighbours so far of the birth's own type
  std::vector<Neighbour<Grid::width>> found_;
};

template <class Grid, class Correlation> class Births final : public BirthProcess {
public:
  Births(std::shared_ptr<BirthKernel> kernel, BirthMargins margins, BirthSpace space, double end,
         Points given)
      : kernel_(std::move(kernel)), margins_(std::move(margins)), space_(std::move(space)),
        given_(std::move(given)), steps_(schedule(*kernel_, margins_, end)),
        intensity_(-std::expm1(-end)) {
    const int dim = space_.dim;
    if (space_.sides.empty())
      volume_ = 2 * std::pow(pi, (dim + 1) / 2.0) * std::pow(space_.radius, dim) /
                std::exp(log_gamma((dim + 1) / 2.0));
    for (const double side : space_.sides) volume_ *= side;
    // Repulsion evens out the cells' counts, so they can be fuller without overflowing.
    cell_width_ = std::pow((1.8 + 1.9 * intensity_) / intensity_, 1.0 / dim);
  }

  DPPSTAT_FLATTEN Points draw(Random &random, Control &control) const override {
    struct Proposal {
      typename Grid::Site site;
      double time, mark;
      const Step *step;
    };
    Judge<Grid, Correlation> judge(*kernel_, space_, cell_width_, given_);
    const double mean_count = intensity_ * volume_;
    Points points(Grid::width);
    points.coordinates.reserve(Grid::width *
                               static_cast<Index>(mean_count + 5 * std::sqrt(mean_count)));

    const Step *step = steps_.data(), *last = step + steps_.size();
    double time = 0;
    const auto propose = [&](Proposal &proposal) {
      double wait = random.exponential() / volume_; // in proposals to a unit of volume
      while (step < last && wait > (step->end - time) * step->top_rate) {
        wait -= (step->end - time) * step->top_rate;
        time = step++->end;
      }
      if (step == last) return false;
      time += wait / step->top_rate;
      proposal = {judge.grid.place(random), time, random.uniform() * step->top_rate, step};
      if (mean_count > 2e4) judge.grid.expect(proposal.site);
      return true;
    };
    // Proposals are made a few ahead, so that their cells can be fetched meanwhile.
    constexpr Index ahead = 4;
    std::array<Proposal, ahead> coming{};
    for (Index judged = 0, made = 0;; ++judged) {
      while (made < judged + ahead && propose(coming[made % ahead])) ++made;
      if (judged == made) return points;
      Proposal &proposal = coming[judged % ahead];
      if (judged % 4096 == 4095) control.check(static_cast<double>(points.size()) / mean_count);
      judge.set_time(*proposal.step, proposal.time);
      const double share = judge.choose_kind(proposal.mark, proposal.site);
      if (share >= 1 || !judge.accepts(proposal.site, share, control)) continue;
      judge.grid.insert(proposal.site);
      for (const double part : judge.grid.point(proposal.site)) points.coordinates.push_back(part);
    }
  }

  Reals decide(const Points &points, double time, const Points &locations, const Reals &marks,
               Control &control) const override {
    Judge<Grid, Correlation> judge(*kernel_, space_, cell_width_, points);
    const Step step = step_at(*kernel_, margins_, time, time);
    judge.set_time(step, time);
    Reals accepted(locations.size());
    for (Index i = 0; i < locations.size(); ++i) {
      control.check();
      const Index kind = kind_of(locations[i]);
      const double top = judge.set_kind(kind) * std::exp(time) / kernel_->shares.at(kind);
      accepted[i] =
          judge.accepts(judge.grid.locate(locations[i]), marks.at(i) / top, control) ? 1 : 0;
    }
    return accepted;
  }

  Reals survey(const Points &points, double time, const Points &locations, Index depth,
               Control &control) const override {
    Judge<Grid, Correlation> judge(*kernel_, space_, cell_width_, points);
    const Step step = step_at(*kernel_, margins_, time, time);
    judge.set_time(step, time);
    Reals values(2 * depth * locations.size());
    for (Index i = 0; i < locations.size(); ++i) {
      control.check();
      double *squares = &values[2 * i * depth];
      judge.set_kind(kind_of(locations[i]));
      judge.survey(judge.grid.locate(locations[i]), depth, squares, squares + depth);
    }
    return values;
  }

private:
  static Index kind_of(const double *x) {
    return Grid::typed ? static_cast<Index>(x[Grid::width - 1]) : 0;
  }

  std::shared_ptr<BirthKernel> kernel_;
  BirthMargins margins_;
  BirthSpace space_;
  Points given_;
  std::vector<Step> steps_;
  double intensity_, volume_ = 1, cell_width_ = 1;
};

template <class Grid, class Correlation = TabulatedCorrelation<Grid::typed>>
std::shared_ptr<BirthProcess> make(std::shared_ptr<BirthKernel> kernel, const BirthMargins &margins,
                                   const BirthSpace &space, double end, Points given) {
  if (given.size() > 0 && given.dim != Grid::width)
    throw std::invalid_argument("the given points have the wrong dimension");
  return std::make_shared<Births<Grid, Correlation>>(std::move(kernel), margins, space, end,
                                                     std::move(given));
}

} // namespace

void BirthKernel::set_coefficients(const Reals &values) {
  coefficients.resize(values.size() / (terms * terms));
  for (Index i = 0; i < length(coefficients); ++i)
    std::copy_n(&values[i * terms * terms], terms * terms, coefficients[i].values.begin());
}

std::shared_ptr<BirthProcess> make_births(std::shared_ptr<BirthKernel> kernel,
                                          const BirthMargins &margins, const BirthSpace &space,
                                          double end, Points given) {
  if (space.dim < 1 || space.dim > 3) throw std::invalid_argument("births need 1 to 3 dimensions");
  const std::array tori{make<TorusGrid<1>>, make<TorusGrid<2>>, make<TorusGrid<3>>};
  const std::array spheres{make<SphereGrid<1>>, make<SphereGrid<2>>, make<SphereGrid<3>>};
  const std::array typed{make<TorusGrid<1, true>>, make<TorusGrid<2, true>>,
                         make<TorusGrid<3, true>>};
  auto *maker = (space.sides.empty() ? spheres : tori)[space.dim - 1];
  if (kernel->shares.size() > 1) maker = typed[space.dim - 1];
  if (kernel->coefficients.empty()) maker = make<TorusGrid<2>, GinibreCorrelation>;
  return maker(std::move(kernel), margins, space, end, std::move(given));
}

} // namespace dppstat
