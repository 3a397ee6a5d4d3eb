#include "sampling/bounds.hpp"
#include "sampling/factored_set.hpp"

namespace dppstat {
namespace {

class ExactBounds final : public Bounds {
public:
  explicit ExactBounds(const PairKernel &kernel)
      : lower_({&kernel}, ConditionalIntensity(kernel).unconditional()), upper_(lower_) {}

  Fate judge(const Birth &birth) override { return judge_between(lower_, upper_, birth); }

  void insert(const Birth &birth, Fate fate) override {
    upper_.insert(birth);
    if (fate == Fate::accepted) lower_.insert(birth);
  }

private:
  struct Entry {
    const PairKernel *kernel;
    double operator()(const Birth &a, const Birth &b) const {
      return (*kernel)(a.x.data(), b.x.data());
    }
  };

  FactoredSet<Birth, Entry> lower_, upper_;
};

} // namespace

BoundsFactory exact_dpp_bounds(const std::shared_ptr<PairKernel> &kernel) {
  return [kernel](double) { return std::make_unique<ExactBounds>(*kernel); };
}

} // namespace dppstat
