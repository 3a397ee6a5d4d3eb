#include "sampling/dominating.hpp"

#include <algorithm>
#include <utility>

namespace dppstat {

DominatingProcess::DominatingProcess(Reals sides, const BirthLaw *law, double rate, Random random,
                                     Control &control)
    : sides_(std::move(sides)), law_(law), rate_(rate), random_(random) {
  add_alive(0, infinity, control);
}

void DominatingProcess::place(Birth &birth, Random &random) const {
  if (law_ != nullptr) {
    law_->draw(random, birth.x.data());
  } else {
    for (Index axis = 0; axis < length(sides_); ++axis)
      birth.x[axis] = sides_[axis] * random.uniform();
  }
  birth.mark = random.uniform();
}

// The points alive at a time are Poisson, with independent Exp(1) ages and remaining lives.
void DominatingProcess::add_alive(double time, double dead_within, Control &control) {
  const double share = -std::expm1(-dead_within);
  const Index count = random_.poisson(rate_ * share);
  oldest_.reserve(oldest_.size() + count);
  for (Index i = 0; i < count; ++i) {
    if (i % 65536 == 0) control.check();
    Birth birth{};
    place(birth, random_);
    birth.time = time - random_.exponential();
    birth.death = time - std::log1p(-share * random_.uniform());
    oldest_.push_back(birth);
  }
}

void DominatingProcess::extend(double start, Control &control) {
  const double end = epochs_.empty() ? 0 : epochs_.back().start;
  std::vector<Birth> lasting = std::exchange(oldest_, {});
  std::sort(lasting.begin(), lasting.end(),
            [](const Birth &a, const Birth &b) { return a.time > b.time; });
  for (; !lasting.empty() && lasting.back().time < start; lasting.pop_back())
    oldest_.push_back(lasting.back());
  std::reverse(lasting.begin(), lasting.end());
  epochs_.push_back({start, end, random_.split(), std::move(lasting), {}});
  add_alive(start, end - start, control);
}

DominatingProcess::Replay::Replay(const DominatingProcess &process, Index epoch)
    : process_(process), lasting_(process.epochs_[epoch].lasting), end_(process.epochs_[epoch].end),
      random_(process.epochs_[epoch].stream) {
  passing_.time = process.epochs_[epoch].start;
  advance();
}

// The next birth that also dies within the epoch.
void DominatingProcess::Replay::advance() {
  do {
    passing_.time += random_.exponential() / process_.rate_;
    passing_.death = passing_.time + random_.exponential();
  } while (passing_.time < end_ && passing_.death >= end_);
  process_.place(passing_, random_);
}

bool DominatingProcess::Replay::next(Birth &birth) {
  if (position_ < length(lasting_) && lasting_[position_].time <= passing_.time) {
    birth = lasting_[position_++];
    return true;
  }
  if (passing_.time >= end_) return false;
  birth = passing_;
  advance();
  return true;
}

} // namespace dppstat
