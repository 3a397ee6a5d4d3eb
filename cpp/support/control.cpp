#include "support/control.hpp"

#include <algorithm>
#include <exception>
#include <limits>
#include <mutex>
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

// More threads than processors gain nothing; a few let a small machine test for races.
[[maybe_unused]] constexpr int most_threads_on_few_processors = 8;

std::atomic<bool> forked{false};
std::atomic<int> default_limit{std::numeric_limits<int>::max()};

#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, forget_threads);

// How many of `count` more threads the system lets live at once.
int startable(int count) {
  std::mutex gate;
  const auto wait = [](void *mutex) -> void * {
    const std::scoped_lock passing(*static_cast<std::mutex *>(mutex));
    return nullptr;
  };
  std::vector<pthread_t> threads(count);
  int started = 0;
  {
    const std::scoped_lock closed(gate);
    while (started < count && pthread_create(&threads[started], nullptr, wait, &gate) == 0)
      ++started;
  }
  for (int i = 0; i < started; ++i) pthread_join(threads[i], nullptr);
  return started;
}
#else
int startable(int count) { return count; }
#endif

// OpenMP ends the process if it cannot start a thread. So a team that is new to this thread is
// tried first, and takes at most half of the room that is left.
int affordable(int team) {
  thread_local int asked = 1;
  thread_local int granted = 1;
  if (team > asked) {
    asked = team;
    granted += startable(2 * (team - granted)) / 2;
  }
  return std::min(team, granted);
}

int usable(int threads) {
  if (threads == 1 || forked) return 1;
#ifdef _OPENMP
  const int most = std::max(omp_get_num_procs(), most_threads_on_few_processors);
  return std::min(threads > 0 ? threads : default_threads(), most);
#else
  return 1;
#endif
}

} // namespace

int default_threads() {
#ifdef _OPENMP
  if (!forked) return std::min(omp_get_max_threads(), default_limit.load());
#endif
  return 1;
}

void limit_default_threads(int most) { default_limit = std::max(most, 1); }

void forget_threads() { forked = true; }

std::vector<int> bound_processors() {
  std::vector<int> processors;
#ifdef DPPSTAT_OPENMP_PLACES
  for (int place = 0; place < omp_get_num_places(); ++place) {
    const auto known = processors.size();
    processors.resize(known + omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, processors.data() + known);
  }
#endif
  return processors;
}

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
  const int team = affordable(static_cast<int>(std::min<Index>(threads(), count)));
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
