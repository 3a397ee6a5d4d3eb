#include "sampling/chain.hpp"

#include <cstdint>
#include <numeric>
#include <string>

#include "sampling/chain_cells.hpp"

namespace dppstat {
namespace {

// The shares of the proposals. Births and deaths have equal parts of the rest.
constexpr double shift_share = 0.25, jump_share = 0.05;
constexpr double longest_shift = 0.5;     // on each axis, in mean spacings
constexpr double least_log_factor = -300; // of a point that is put in by force
constexpr double patience = 100;          // sweeps without room for one more such point
constexpr Index check_every = 256;

enum class Zone : std::uint8_t { free, counted, barred };

template <int Dim>
typename ChainCells<Dim>::Site site_at(const ChainSetup &setup, const double *row) {
  typename ChainCells<Dim>::Site site{};
  for (int axis = 0; axis < Dim; ++axis) {
    const double x = row[axis] - setup.origin[axis], side = setup.sides[axis];
    if (!std::isfinite(x)) throw std::invalid_argument("a point of the chain is not finite");
    site.x[axis] = std::clamp(x - side * std::floor(x / side), 0.0, side);
  }
  const int types = setup.potential.types;
  if (types > 1 && !(row[Dim] >= 0 && row[Dim] < types))
    throw std::invalid_argument("a point of the chain has an unknown type");
  site.type = types > 1 ? static_cast<int>(row[Dim]) : 0;
  return site;
}

template <int Dim> class State {
  using Cells = ChainCells<Dim>;
  using Site = typename Cells::Site;
  using Place = typename Cells::Place;

public:
  State(const ChainSetup &setup, Random &random, Control &control)
      : setup_(setup), random_(random), control_(control),
        cells_(setup.sides, setup.potential.reach(), setup.expected_count),
        volume_(std::accumulate(setup.sides.begin(), setup.sides.end(), 1.0, std::multiplies<>())),
        shift_(longest_shift * std::pow(volume_ / std::max(setup.expected_count, 1.0), 1.0 / Dim)),
        activity_cells_(length(setup.activity.logs) / setup.potential.types) {
    for (Index i = 0; i < setup.given.size(); ++i)
      cells_.insert(site_at<Dim>(setup, setup.given[i]), false);
  }

  void start_from(const Points &start) {
    for (Index i = 0; i < start.size(); ++i) force(site_at<Dim>(setup_, start[i]));
    // A count is reached by putting points wherever there is room, while moves make more.
    for (Index idle = 0; counted_ < setup_.count; ++idle) {
      if (const Site site = anywhere(); zone(site.x) == Zone::counted && force(site)) idle = 0;
      advance(2);
      if (static_cast<double>(idle) > patience * (setup_.expected_count + 1000))
        throw std::invalid_argument("count=" + std::to_string(setup_.count) +
                                    " is too many: there was room for only " +
                                    std::to_string(counted_) + " points; lower it");
    }
  }

  void advance(Index steps) {
    for (Index step = 0; step < steps; ++step) {
      if (++clock_ % check_every == 0) control_.check();
      const double choice = random_.uniform();
      if (choice < shift_share + jump_share) {
        move(choice < shift_share);
      } else if (choice < (1 + shift_share + jump_share) / 2) {
        birth();
      } else {
        death();
      }
    }
  }

  Points points(int coordinates) {
    Points points(coordinates, cells_.size());
    for (Index i = 0; i < points.size(); ++i) {
      std::copy_n(absolute(cells_[i].x).begin(), Dim, points[i]);
      if (coordinates > Dim) points[i][Dim] = cells_[i].type;
    }
    return points;
  }

private:
  // Accepted with the chance λ(x) · types · volume / (n + 1), for the conditional intensity λ.
  void birth() {
    Site site = anywhere();
    const double needed = log_needed(cells_.size() + 1) - log_activity(site);
    if (reaches(site, nullptr, needed) && zone(site.x) == Zone::free) add(site);
  }

  void death() {
    if (cells_.size() == 0) return;
    const Site &site = cells_[random_.below(cells_.size())];
    const double log_intensity = log_activity(site) + site.log_factor;
    const double odds = static_cast<double>(cells_.size()) / (volume_ * setup_.potential.types);
    if (log_intensity >= std::log(odds / random_.uniform()) || zone(site.x) != Zone::free) return;
    withdraw(site);
    cells_.erase(site.number);
  }

  // A short shift, or a jump to any place and type. Both are symmetric.
  void move(bool is_short) {
    if (cells_.size() == 0) return;
    const Site &old = cells_[random_.below(cells_.size())];
    Site site = is_short ? shifted(old) : anywhere();
    const double needed =
        old.log_factor + log_activity(old) - log_activity(site) - random_.exponential();
    if (!reaches(site, &old, needed) || zone(site.x) != zone(old.x)) return;
    withdraw(old);
    share_out();
    cells_.erase(old.number);
    cells_.insert(site, true);
  }

  bool force(Site site) {
    const Zone where = zone(site.x);
    if (where == Zone::barred || (where == Zone::counted && counted_ == setup_.count)) return false;
    if (!reaches(site, nullptr, least_log_factor)) return false;
    add(site);
    counted_ += static_cast<Index>(where == Zone::counted);
    return true;
  }

  double log_needed(Index count) {
    return std::log(random_.uniform() * static_cast<double>(count) /
                    (volume_ * setup_.potential.types));
  }

  // Whether the site's Σ log h is above `needed`. No term is positive, so most sums end early.
  bool reaches(Site &site, const Site *skipped, double needed) {
    terms_.clear();
    double sum = 0;
    const auto visit = [&](const auto &neighbour) {
      const double term = log_factor(site, neighbour);
      terms_.emplace_back(neighbour.site, term);
      sum += term;
    };
    const bool reached =
        needed < 0 && cells_.for_neighbours(site.x, skipped, visit, [&] { return sum > needed; });
    site.log_factor = sum;
    return reached;
  }

  // Gives the neighbours their terms of the last sum.
  void share_out() {
    for (const auto &[neighbour, term] : terms_) neighbour->log_factor += term;
  }

  void add(const Site &site) {
    share_out();
    cells_.insert(site, true);
  }

  void withdraw(const Site &site) {
    cells_.for_neighbours(site, [&](const auto &neighbour) {
      // Rounding may take a distance at the hard core to either side of it.
      const double term = log_factor(site, neighbour);
      neighbour.site->log_factor -= term > -infinity ? term : 0;
    });
  }

  [[nodiscard]] double log_factor(const Site &site,
                                  const typename Cells::Neighbour &neighbour) const {
    const int pair = PairPotential::place(site.type, neighbour.site->type);
    return setup_.potential.functions[pair].log_factor(neighbour.squared_distance);
  }

  [[nodiscard]] double log_activity(const Site &site) const {
    Index cell = 0;
    for (int axis = 0; axis < Dim && activity_cells_ > 1; ++axis) {
      const Reals &cuts = setup_.activity.cuts[axis];
      cell = cell * (length(cuts) + 1) +
             (std::upper_bound(cuts.begin(), cuts.end(), site.x[axis]) - cuts.begin());
    }
    return setup_.activity.logs[site.type * activity_cells_ + cell];
  }

  Site anywhere() {
    Site site{};
    for (int axis = 0; axis < Dim; ++axis) site.x[axis] = random_.uniform() * setup_.sides[axis];
    if (setup_.potential.types > 1)
      site.type = static_cast<int>(random_.below(setup_.potential.types));
    return site;
  }

  // A random scale serves both loose and tight packings.
  Site shifted(Site site) {
    const double scale = 0.2 + 0.8 * random_.uniform();
    for (int axis = 0; axis < Dim; ++axis) {
      const double side = setup_.sides[axis];
      const double x = site.x[axis] + scale * std::min(shift_, side) * (2 * random_.uniform() - 1);
      site.x[axis] = x < 0 ? x + side : x >= side ? x - side : x;
    }
    return site;
  }

  [[nodiscard]] Place absolute(Place x) const {
    for (int axis = 0; axis < Dim; ++axis) x[axis] += setup_.origin[axis];
    return x;
  }

  [[nodiscard]] Zone zone(const Place &x) const {
    if (setup_.count < 0 && !setup_.gap) return Zone::free;
    const Place place = absolute(x);
    if (!setup_.window->contains(place.data())) return Zone::free;
    if (setup_.gap && !setup_.gap->contains(place.data())) return Zone::barred;
    return setup_.count < 0 ? Zone::free : Zone::counted;
  }

  const ChainSetup &setup_;
  Random &random_;
  Control &control_;
  Cells cells_;
  double volume_, shift_;
  Index activity_cells_, counted_ = 0, clock_ = 0;
  std::vector<std::pair<Site *, double>> terms_;
};

// Calls work(dim), with the dimension as a constant.
template <class Work> auto in_dimension(const Reals &sides, const Work &work) {
  if (sides.size() == 1) return work(std::integral_constant<int, 1>());
  if (sides.size() == 2) return work(std::integral_constant<int, 2>());
  return work(std::integral_constant<int, 3>());
}

} // namespace

Chain::Chain(ChainSetup setup, Index steps)
    : setup_(std::move(setup)), steps_(steps), offsets_{setup_.potential.types} {
  const int types = setup_.potential.types;
  const Index dim = length(setup_.sides);
  Index cells = 1;
  for (const Reals &cuts : setup_.activity.cuts) cells *= length(cuts) + 1;
  if (dim < 1 || dim > 3 || length(setup_.origin) != dim || length(setup_.activity.cuts) != dim ||
      length(setup_.activity.logs) != types * cells || setup_.given.dim != coordinates() ||
      length(setup_.potential.functions) != PairPotential::place(0, types))
    throw std::invalid_argument("the parts of the chain do not agree in shape");
  for (const PairFunction &function : setup_.potential.functions)
    offsets_.push_back(offsets_.back() + function.knots());
}

int Chain::coordinates() const {
  return static_cast<int>(setup_.sides.size()) + static_cast<int>(setup_.potential.types > 1);
}

Points Chain::draw(Random &random, Control &control) const {
  return std::move(run(Points(coordinates()), 1, random, control).front());
}

std::vector<Points> Chain::run(const Points &start, Index records, Random &random,
                               Control &control) const {
  return in_dimension(setup_.sides, [&](auto dim) {
    State<dim()> state(setup_, random, control);
    state.start_from(start);
    std::vector<Points> states;
    for (Index record = 0; record < records; ++record) {
      state.advance(steps_);
      states.push_back(state.points(coordinates()));
    }
    return states;
  });
}

void Chain::add_statistics(const Points &points, double *sums, Control &control) const {
  in_dimension(setup_.sides, [&](auto dim) {
    constexpr int axes = dim();
    const PairPotential &potential = setup_.potential;
    ChainCells<axes> cells(setup_.sides, potential.reach(), static_cast<double>(points.size()));
    double *whole = sums + offsets_.back();
    std::vector<bool> inside(points.size());
    // Each point meets those before it.
    for (Index i = 0; i < points.size(); ++i) {
      if (i % check_every == 0) control.check();
      const auto site = site_at<axes>(setup_, points[i]);
      inside[i] = setup_.window->contains(points[i]);
      sums[site.type] += static_cast<double>(inside[i]);
      whole[site.type] += 1;
      cells.for_neighbours(site, [&](const auto &neighbour) {
        const int pair = PairPotential::place(site.type, neighbour.site->type);
        const PairFunction &function = potential.functions[pair];
        function.add_statistics(neighbour.squared_distance, whole + offsets_[pair]);
        if (inside[i] && inside[neighbour.site->number])
          function.add_statistics(neighbour.squared_distance, sums + offsets_[pair]);
      });
      cells.insert(site, true);
    }
  });
}

} // namespace dppstat
