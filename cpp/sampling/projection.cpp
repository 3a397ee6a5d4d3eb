// Proposals x come from ‖φ(x)‖²/n, each with a threshold u‖φ(x)‖². One is accepted if the squared
// part of φ(x) orthogonal to the points before it, its residual, exceeds the threshold. Residuals
// only shrink, so proposals are scored 32 at a time and a failure at any step is final:
//
//   evaluate φ → project on Q → reflect by this stage's points → decide in order
//
// Q is an orthonormal basis of the complement as the stage began. The stage's own points are held
// as Householder reflections, and folded into Q when they have used up a share of it.
#include "sampling/projection.hpp"

#include <deque>
#include <optional>
#include <utility>

#include "sampling/reflectors.hpp"
#include "support/tiled_matrix.hpp"

namespace dppstat {
namespace {

// Shares of the complement that end a stage. They minimise the flops, to about 3 n³.
constexpr double first_stage_share = 0.62;
constexpr double later_stage_share = 0.4;
// Narrower complements are not worth the threads.
constexpr Index least_parallel_width = 64;
constexpr Index least_parallel_size = 400;

// In single precision, rounding moves a residual r by about 3e-7 √(r ‖φ‖²), with a long tail. What
// exceeds this margin changes a decision for about one point in 10⁸.
constexpr double safe_margin = 4e-6;
// Close calls grow with n, and past this size reruns cost more than screening saves.
constexpr Index most_screened_size = 12000;

// Up to 32 proposals in order of arrival; rows first..last − 1 are waiting.
template <class T> struct Batch {
  Tile<T> rows; // the last columns hold coordinates in the current complement
  Points points;
  Lanes<double> norms = Lanes<double>::Ones();
  Lanes<double> thresholds = Lanes<double>::Zero();
  Lanes<double> residuals = Lanes<double>::Zero();
  Index first = 0, last = 0;
  Index blocks_applied = 0;

  Batch(int dim, Index width) : rows(Tile<T>::Zero(tile_rows, width)), points(dim, tile_rows) {}

  void measure(Index width) {
    using Real = typename Eigen::NumTraits<T>::Real;
    residuals.setZero();
    for (Index start = rows.cols() - width; start < rows.cols(); start += 16) {
      Lanes<Real> sum = Lanes<Real>::Zero(); // short sums keep the rounding down
      for (Index j = start; j < std::min(start + 16, rows.cols()); ++j)
        sum += rows.col(j).array().abs2();
      residuals += sum.template cast<double>();
    }
  }
};

template <class T, class Scalar> class Sampler {
public:
  Sampler(Basis<Scalar> &basis, const Points &given, Random random, Control &control)
      : basis_(basis), given_(given), random_(random), control_(control), accepted_(basis.dim),
        stage_width_(basis.size), width_(basis.size) {}

  // Starts from Qᴴ = span, as if points had taken all else.
  Sampler &within(TiledMatrix<T> span) {
    stage_width_ = width_ = span.rows;
    complement_ = std::move(span);
    return *this;
  }

  // Nothing if a decision was too close to call.
  std::optional<Points> run() {
    while (width_ > 0) {
      control_.check();
      if (!decide(next_panel())) return std::nullopt;
      const double share = complement_.rows == 0 ? first_stage_share : later_stage_share;
      if (width_ > 0 &&
          static_cast<double>(width_) <= (1 - share) * static_cast<double>(stage_width_))
        start_stage();
    }
    return std::move(accepted_);
  }

private:
  using Queue = std::deque<Batch<T>>;
  static constexpr double margin = std::is_same_v<T, Scalar> ? 0 : safe_margin;

  static double doubt(const Batch<T> &batch, Index row) {
    const double norm = batch.norms[row];
    return margin * std::sqrt(norm * std::max(batch.thresholds[row], 1e-3 * norm));
  }

  [[nodiscard]] Index team() const {
    const bool large = basis_.size >= least_parallel_size && width_ >= least_parallel_width;
    return large ? control_.threads() : 1;
  }

  // Rows for a panel. Near the end few are needed, and each costs n/width proposals.
  [[nodiscard]] Index wanted() const { return std::clamp<Index>(width_ / 2, 1, tile_rows); }

  template <class Body> void for_each_in(Queue &queue, const Body &body) {
    control_.parallel_for(length(queue), [&](Index i) { body(queue[i]); });
  }

  // Fills `projected_` with fresh proposals, in coordinates of Q.
  void propose() {
    for (Index i = team(); i > 0; --i) {
      Batch<T> &batch = projected_.emplace_back(basis_.dim, stage_width_);
      batch.last = tile_rows;
      for (Index row = 0; row < tile_rows; ++row, ++proposed_) {
        if (proposed_ < given_.size()) {
          std::copy_n(given_[proposed_], basis_.dim, batch.points[row]);
        } else {
          basis_.propose(random_.below(basis_.size), random_, batch.points[row]);
          batch.thresholds[row] = random_.uniform();
        }
      }
    }
    for_each_in(projected_, [&](Batch<T> &batch) {
      Tile<T> values(tile_rows, basis_.size);
      basis_.evaluate(batch.points[0], values.data());
      batch.rows.swap(values);
      batch.measure(basis_.size);
      batch.norms = batch.residuals;
      batch.thresholds *= batch.norms;
      if (complement_.rows == 0) return;
      batch.rows.swap(values);
      complement_.add_inner_to(batch.rows.data(), values.data(), stage_width_);
      batch.measure(stage_width_);
    });
  }

  // Moves the proposals that still have a chance from the head of a queue, until `to` has `count`.
  void move_survivors(Queue &queue, Batch<T> &to, Index count) const {
    Batch<T> &from = queue.front();
    const Index start = to.last;
    std::array<Index, tile_rows> source{};
    for (; from.first < from.last && to.last < count; ++from.first) {
      const Index row = from.first;
      if (from.residuals[row] + doubt(from, row) <= from.thresholds[row]) continue;
      std::copy_n(from.points[row], basis_.dim, to.points[to.last]);
      to.norms[to.last] = from.norms[row];
      to.thresholds[to.last] = from.thresholds[row];
      to.residuals[to.last] = from.residuals[row];
      source[to.last++] = row;
    }
    const Index width = to.rows.cols(), end = to.last;
    const T *in = &from.rows(0, from.rows.cols() - width);
    T *out = to.rows.data();
    for (Index j = 0; start < end && j < width * tile_rows; j += tile_rows)
      for (Index row = start; row < end; ++row) out[j + row] = in[j + source[row]];
    if (from.first == from.last) queue.pop_front();
  }

  void catch_up(Batch<T> &batch) const {
    if (batch.blocks_applied == length(blocks_)) return;
    for (; batch.blocks_applied < length(blocks_); ++batch.blocks_applied)
      blocks_[batch.blocks_applied].apply(batch.rows, false);
    batch.measure(width_);
  }

  // Fills `reflected_` with proposals that passed Q, and reflects them.
  void reflect() {
    if (complement_.rows == 0) {
      propose();
      reflected_.swap(projected_);
    } else {
      for (Index i = team(); i > 0; --i) {
        Batch<T> &batch = reflected_.emplace_back(basis_.dim, stage_width_);
        while (batch.last < wanted()) {
          if (projected_.empty()) propose();
          move_survivors(projected_, batch, tile_rows);
        }
      }
    }
    for_each_in(reflected_, [&](Batch<T> &batch) { catch_up(batch); });
  }

  Batch<T> next_panel() {
    Batch<T> panel(basis_.dim, width_);
    while (panel.last < wanted()) {
      if (reflected_.empty()) reflect();
      catch_up(reflected_.front());
      move_survivors(reflected_, panel, tile_rows);
    }
    return panel;
  }

  // Accepts or rejects each row in turn; false after a close call.
  bool decide(Batch<T> panel) {
    Reflectors<T> &block = blocks_.emplace_back(width_);
    for (Index row = 0; row < panel.last && width_ > 0; ++row) {
      const double excess = panel.residuals[row] - panel.thresholds[row];
      if (std::abs(excess) < doubt(panel, row)) return false;
      if (excess <= 0) continue;
      accepted_.push_back(panel.points[row]);
      block.add(panel.rows, row);
      panel.residuals -= panel.rows.col(block.count() - 1).array().abs2().template cast<double>();
      --width_;
    }
    block.close();
    return true;
  }

  // Q ← Q H₁ H₂ … without the columns that the stage's points took.
  void start_stage() {
    for (Queue *queue : {&projected_, &reflected_}) {
      for_each_in(*queue, [&](Batch<T> &batch) {
        catch_up(batch);
        batch.blocks_applied = 0;
      });
    }
    TiledMatrix<T> next(width_, basis_.size);
    const auto build = [&](Index t) {
      Tile<T> axes = unused_axes(blocks_, stage_width_, width_, t);
      if (complement_.rows == 0) {
        next.tiles[t] = std::move(axes);
      } else {
        complement_.add_combination_to(next.tiles[t].data(), axes.data(), stage_width_);
      }
    };
    if (team() > 1) {
      control_.parallel_for(length(next.tiles), build);
    } else {
      for (Index t = 0; t < length(next.tiles); ++t) {
        control_.check();
        build(t);
      }
    }
    complement_ = std::move(next);
    blocks_.clear();
    stage_width_ = width_;
  }

  Basis<Scalar> &basis_;
  const Points &given_;
  Random random_;
  Control &control_;
  Points accepted_;
  Index proposed_ = 0;
  Index stage_width_, width_;       // the complement's dimension as the stage began, and now
  TiledMatrix<T> complement_{0, 0}; // Qᴴ; empty while Q = I
  std::deque<Reflectors<T>> blocks_;
  Queue projected_, reflected_;
};

} // namespace

template <class Scalar>
Points sample_projection(Basis<Scalar> &basis, const Points &given, Precision precision,
                         Random &random, Control &control) {
  const Random stream = random.split();
  // Given points may be close enough together to amplify rounding past the margin.
  if (precision == Precision::screened && given.size() == 0 && basis.size <= most_screened_size) {
    using Single = typename Basis<Scalar>::Single;
    if (auto points = Sampler<Single, Scalar>(basis, given, stream, control).run())
      return *std::move(points);
  }
  return Sampler<Scalar, Scalar>(basis, given, stream, control).run().value_or(Points(basis.dim));
}

Points sample_projection(Basis<std::complex<double>> &basis,
                         const TiledMatrix<std::complex<double>> &span, Random &random,
                         Control &control) {
  using Double = std::complex<double>;
  using Single = std::complex<float>;
  const Random stream = random.split();
  const Points none(basis.dim);
  if (auto points =
          Sampler<Single, Double>(basis, none, stream, control).within(span.cast<Single>()).run())
    return *std::move(points);
  return Sampler<Double, Double>(basis, none, stream, control).within(span).run().value_or(none);
}

template Points sample_projection(Basis<double> &, const Points &, Precision, Random &, Control &);
template Points sample_projection(Basis<std::complex<double>> &, const Points &, Precision,
                                  Random &, Control &);

} // namespace dppstat
