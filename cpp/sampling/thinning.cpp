#include "sampling/thinning.hpp"

#include <algorithm>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace dppstat {
namespace {

double value_at(const Layer &layer, const double *x) {
  const std::array<Index, 2> counts{layer.values.dim, layer.values.size()};
  std::array<Index, 2> cell{};
  for (int axis = 0; axis < 2; ++axis) {
    const double share = (x[axis] - layer.low.at(axis)) / layer.sides.at(axis);
    const auto count = static_cast<double>(counts[axis]);
    cell[axis] = static_cast<Index>(std::clamp(share * count, 0.0, count - 1));
  }
  return layer.values[cell[1]][cell[0]];
}

class Thinned final : public Process {
public:
  Thinned(ProcessPtr source, LogRetention retention)
      : source_(std::move(source)), retention_(std::move(retention)) {}

  Points draw(Random &random, Control &control) const override {
    Points points = source_->draw(random, control);
    Index kept = 0;
    for (Index i = 0; i < points.size(); ++i) {
      if (i % 65536 == 0) control.check();
      const double log_retention = evaluate(points[i], points.dim);
      if (!(log_retention <= 1e-11)) refuse(points[i], points.dim, std::exp(log_retention));
      if (random.exponential() < -log_retention) continue;
      for (int axis = 0; axis < points.dim; ++axis) points[kept][axis] = points[i][axis];
      ++kept;
    }
    points.coordinates.resize(kept * points.dim);
    return points;
  }

private:
  [[nodiscard]] double evaluate(const double *x, int dim) const {
    double sum = 0;
    for (Index term = 0; term < length(retention_.coefficients); ++term) {
      double product = retention_.coefficients[term];
      for (int axis = 0; axis < dim; ++axis) {
        const double unit = (x[axis] - retention_.centre.at(axis)) / retention_.half_sides.at(axis);
        for (auto power = static_cast<int>(retention_.powers[term][axis]); power > 0; --power)
          product *= unit;
      }
      sum += product;
    }
    for (const Layer &layer : retention_.layers) sum += value_at(layer, x);
    return sum;
  }

  [[noreturn]] static void refuse(const double *x, int dim, double retention) {
    std::ostringstream message;
    message << "the retention is " << retention << " at [";
    for (int axis = 0; axis < dim; ++axis) message << (axis > 0 ? ", " : "") << x[axis];
    message << "], outside [0, 1]; a raster must have a value throughout the window, and the "
               "stationary model's intensity must bound the trend";
    throw std::invalid_argument(message.str());
  }

  ProcessPtr source_;
  LogRetention retention_;
};

} // namespace

ProcessPtr make_thinned(ProcessPtr source, LogRetention retention) {
  return std::make_shared<Thinned>(std::move(source), std::move(retention));
}

} // namespace dppstat
