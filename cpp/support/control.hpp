// Threads and cancellation for one call into the library.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>
#include <vector>

#include "support/numbers.hpp"

namespace dppstat {

// OpenMP's current limit; 1 in a forked child, where the parent's thread pool is gone.
int default_threads();

// Caps the default, as for a CPU quota, of which OpenMP knows nothing.
void limit_default_threads(int most);

// Runs every later call on one thread. A fork after the library was loaded does this itself.
void forget_threads();

// The processors among which OpenMP binds its threads; empty if it does not bind them.
std::vector<int> bound_processors();

class Control {
public:
  // `poll` runs on the calling thread every few hundredths of a second, and throws to cancel.
  // `threads` = 0 takes the default.
  explicit Control(int threads = 1, std::function<void()> poll = {});

  // The threads that a loop started here would get: 1 inside another parallel loop.
  [[nodiscard]] int threads() const { return busy_ ? 1 : threads_; }

  // Throws once the call has been cancelled or another thread has failed.
  void check();

  // The same, from a single long task that has done this share of its work.
  void check(double progress) {
    progress_.store(progress, std::memory_order_relaxed);
    check();
  }
  [[nodiscard]] double progress() const { return progress_.load(std::memory_order_relaxed); }

  // Runs body(0), …, body(count − 1) in any order, and rethrows the first exception.
  void parallel_for(Index count, const std::function<void(Index)> &body);

private:
  using Clock = std::chrono::steady_clock;

  int threads_;
  bool busy_ = false;
  std::function<void()> poll_;
  std::thread::id owner_ = std::this_thread::get_id();
  Clock::time_point last_poll_ = Clock::now();
  std::atomic<bool> stopped_{false};
  std::atomic<double> progress_{0};
};

} // namespace dppstat
