#include "support/control.hpp"

#include <algorithm>
#include <exception>
#include <utility>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#endif

namespace dppstat {
namespace {

using namespace std::chrono_literals;

struct Stopped : std::exception {};

std::atomic<bool> forked{false};
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] { forked = true; });
#endif

int usable([[maybe_unused]] int threads) {
#ifdef _OPENMP
  if (!forked) return threads > 0 ? threads : omp_get_max_threads();
#endif
  return 1;
}

} // namespace

int default_threads() { return usable(0); }

Control::Control(int threads, std::function<void()> poll)
    : threads_(usable(threads)), poll_(std::move(poll)) {}

void Control::check() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped();
  if (!poll_ || std::this_thread::get_id() != owner_) return;
  const auto now = Clock::now();
  if (now - last_poll_ < 50ms) return;
  last_poll_ = now;
  poll_();
}

void Control::parallel_for(Index count, const std::function<void(Index)> &body) {
  const int team = static_cast<int>(std::min<Index>(threads(), count));
  if (team <= 1) {
    for (Index i = 0; i < count; ++i) {
      check();
      body(i);
    }
    return;
  }
  std::atomic<Index> next{0};
  std::atomic<Index> finished{0};
  std::exception_ptr failure;
  busy_ = true;
#pragma omp parallel num_threads(team)
  {
    try {
      for (Index i = next++; i < count; i = next++) {
        check();
        body(i);
        ++finished;
      }
      // Only the calling thread can poll, so it must not go to sleep at the barrier.
      const auto idle_since = Clock::now();
      while (std::this_thread::get_id() == owner_ && finished < count) {
        check();
        if (Clock::now() - idle_since > 5ms) std::this_thread::sleep_for(200us);
        std::this_thread::yield();
      }
    } catch (...) {
      if (!stopped_.exchange(true)) failure = std::current_exception();
    }
  }
  busy_ = false;
  if (failure) std::rethrow_exception(failure);
}

} // namespace dppstat
