#include "sampling/cftp.hpp"

#include <algorithm>
#include <sstream>
#include <utility>

namespace dppstat {

Cftp::Cftp(CftpPlan plan) : plan_(std::move(plan)), rate_(plan_.intensity) {
  if (plan_.sides.size() > 3 || plan_.origin.size() != plan_.sides.size())
    throw std::invalid_argument("coupling from the past needs 1 to 3 dimensions");
  for (const double side : plan_.sides) rate_ *= side;
}

std::array<double, 3> Cftp::position(const Birth &birth) const {
  std::array<double, 3> x = birth.x;
  if (plan_.law) {
    plan_.law->locate(birth.x.data(), x.data());
  } else {
    for (Index axis = 0; axis < length(plan_.origin); ++axis) x[axis] += plan_.origin[axis];
  }
  return x;
}

bool Cftp::is_known(const Birth &birth) const {
  if (!plan_.observed) return false;
  const auto x = position(birth);
  if (!plan_.observed->contains(x.data()) || plan_.gap->contains(x.data())) return false;
  const Detection &detection = plan_.detection;
  if (detection.counts.empty()) return true;
  Index cell = 0;
  for (Index axis = 0; axis < length(plan_.sides); ++axis) {
    const Index count = detection.counts.at(axis);
    const double steps = birth.x[axis] / plan_.sides[axis] * static_cast<double>(count);
    cell = cell * count + std::min(static_cast<Index>(steps), count - 1);
  }
  // The mark's digits seed a second uniform variable, which every replay finds again.
  Random random(static_cast<std::uint64_t>(birth.mark * 0x1p53), 0);
  return random.uniform() < detection.chances.at(cell);
}

// One pass from `start` to 0. The bounds have met once every undecided point has died.
Cftp::Run Cftp::couple(DominatingProcess &dominating, double start, bool traced,
                       Control &control) const {
  const int dim = static_cast<int>(plan_.sides.size());
  const std::unique_ptr<Bounds> bounds = plan_.bounds(rate_);
  Run run{Points(dim), -start, 0, {}};
  Index handled = 0;
  const auto settle = [&](const Birth &birth, Fate fate) {
    if (++handled % 16 == 0) control.check();
    if (fate != Fate::rejected) bounds->insert(birth, fate);
    if (fate == Fate::undecided)
      run.coalescence_time = std::max(run.coalescence_time, birth.death - start);
    if (fate == Fate::accepted && birth.death > 0) run.points.push_back(position(birth).data());
    if (!traced) return;
    const auto x = position(birth);
    run.trace.insert(run.trace.end(), x.begin(), x.begin() + dim);
    run.trace.insert(run.trace.end(), {birth.time, birth.death, static_cast<double>(fate)});
  };

  for (Index i = 0; i < plan_.given.size(); ++i) {
    control.check();
    Birth fixed{{}, start, infinity, 0};
    for (int axis = 0; axis < dim; ++axis)
      fixed.x[axis] = plan_.given[i][axis] - plan_.origin[axis];
    bounds->insert(fixed, Fate::accepted);
  }
  for (const Birth &birth : dominating.alive_at_start())
    settle(birth, is_known(birth) ? Fate::rejected : Fate::undecided);

  for (Index epoch = dominating.epochs() - 1; epoch >= 0; --epoch) {
    DominatingProcess::Replay replay(dominating, epoch);
    std::vector<Fate> &fates = dominating.fates(epoch);
    Birth birth{};
    for (Index i = 0; replay.next(birth); ++i) {
      if (i == length(fates)) fates.push_back(is_known(birth) ? Fate::rejected : Fate::undecided);
      // A longer run has tighter bounds, so what a shorter one decided stands.
      if (fates[i] == Fate::undecided) fates[i] = bounds->judge(birth);
      settle(birth, fates[i]);
    }
  }
  return run;
}

Cftp::Run Cftp::run(Random &random, bool traced, Control &control) const {
  DominatingProcess dominating(plan_.sides, plan_.law.get(), rate_, random.split(), control);
  double time = plan_.first_time;
  while (time <= plan_.max_time) {
    dominating.extend(-time, control);
    Run run = couple(dominating, -time, traced, control);
    if (run.coalescence_time <= time) return run;
    time *= 2;
  }
  std::ostringstream message;
  message << "coupling from the past did not coalesce within max_time=" << plan_.max_time
          << ": the repulsion is too strong for it. For a determinantal model use the projection "
             "sampler, method=\"spectral\"; otherwise raise max_time in perfect_sample";
  throw NoCoalescence(message.str());
}

} // namespace dppstat
