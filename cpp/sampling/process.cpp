#include "sampling/process.hpp"

#include <algorithm>
#include <utility>

namespace dppstat {
namespace {

constexpr Index check_every = 65536;

class Poisson final : public Process {
public:
  Poisson(int dim, double mean_count, bool on_sphere)
      : dim_(dim), mean_count_(mean_count), on_sphere_(on_sphere) {}

  Points draw(Random &random, Control &control) const override {
    Points points(dim_, random.poisson(mean_count_));
    for (Index i = 0; i < points.size(); ++i) {
      if (i % check_every == 0) control.check();
      if (on_sphere_) {
        random.direction(dim_, points[i]);
      } else {
        std::generate_n(points[i], dim_, [&] { return random.uniform(); });
      }
    }
    return points;
  }

private:
  int dim_;
  double mean_count_;
  bool on_sphere_;
};

class Union final : public Process {
public:
  Union(ProcessPtr first, ProcessPtr second)
      : first_(std::move(first)), second_(std::move(second)) {}

  Points draw(Random &random, Control &control) const override {
    Points points = first_->draw(random, control);
    const Reals more = second_->draw(random, control).coordinates;
    points.coordinates.insert(points.coordinates.end(), more.begin(), more.end());
    return points;
  }

private:
  ProcessPtr first_, second_;
};

// Replaces each coordinate by move(axis, coordinate), and keeps what lands in the window.
template <class Move> class Moved final : public Process {
public:
  Moved(ProcessPtr source, WindowPtr window, Move move)
      : source_(std::move(source)), window_(std::move(window)), move_(std::move(move)) {}

  Points draw(Random &random, Control &control) const override {
    Points points = source_->draw(random, control);
    Index kept = 0;
    for (Index i = 0; i < points.size(); ++i) {
      if (i % check_every == 0) control.check();
      for (int axis = 0; axis < points.dim; ++axis) // a last coordinate may be a mark
        points[kept][axis] = axis < window_->dim ? move_(axis, points[i][axis]) : points[i][axis];
      if (window_->contains(points[kept])) ++kept;
    }
    points.coordinates.resize(kept * points.dim);
    return points;
  }

private:
  ProcessPtr source_;
  WindowPtr window_;
  Move move_;
};

template <class Move> ProcessPtr make_moved(ProcessPtr source, WindowPtr window, Move move) {
  return std::make_shared<Moved<Move>>(std::move(source), std::move(window), std::move(move));
}

} // namespace

ProcessPtr make_poisson(int dim, double mean_count, bool on_sphere) {
  return std::make_shared<Poisson>(dim, mean_count, on_sphere);
}

ProcessPtr make_union(ProcessPtr first, ProcessPtr second) {
  return std::make_shared<Union>(std::move(first), std::move(second));
}

ProcessPtr make_placed(ProcessPtr source, Reals origin, Reals scale, WindowPtr window) {
  return make_moved(std::move(source), std::move(window),
                    [origin = std::move(origin), scale = std::move(scale)](int axis, double x) {
                      return origin.at(axis) + scale.at(axis) * x;
                    });
}

ProcessPtr make_rounded(ProcessPtr source, Reals origin, Reals steps, WindowPtr window) {
  return make_moved(std::move(source), std::move(window),
                    [origin = std::move(origin), steps = std::move(steps)](int axis, double x) {
                      const double start = origin.at(axis), step = steps.at(axis);
                      return step > 0 ? start + std::rint((x - start) / step) * step : x;
                    });
}

} // namespace dppstat
