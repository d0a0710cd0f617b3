// Threads, interruption and progress.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>

#include "types.hpp"

namespace expectonce {

// Helper threads, started when first needed and dismissed with their owner. Nothing global
// outlives a computation, so the library keeps working in a forked child.
class Team {
 public:
  Team() = default;
  Team(const Team&) {}  // a copy has helpers of its own
  Team& operator=(const Team&) = delete;
  ~Team();

  // Calls work(0) here, and work(1) to work(size - 1) on those helpers that are ready in time.
  // While it then waits for them it calls `idle`. Neither function may throw.
  void run(int size, const std::function<void(int)>& work, const std::function<void()>& idle);

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
  int helpers_ = 0;
};

// About how many floating-point operations `parallel_for` has run. Unlike the time, it is the same
// in every run and on any number of threads.
struct Work {
  double done = 0;
  double largest = 0;  // that one call was expected to take
  double limit = kInfinity, limit_per_largest = 0;

  double most() const { return limit + limit_per_largest * largest; }
};

// Thrown by the call of `parallel_for` that would pass the limit.
struct OutOfWork : std::runtime_error {
  OutOfWork() : std::runtime_error("the limit on work was reached") {}
};

// For work whose amount is not known beforehand, such as Newton's steps.
void count_work(double flops);

// How a long computation may use the machine, and how it keeps in touch with its caller.
// Both hooks run on the calling thread only, and may throw to stop the computation.
// A context serves one computation at a time.
struct Context {
  int threads = 1;
  std::function<void()> poll = [] {};
  std::function<void(int iteration, double distance)> progress = [](int, double) {};
  mutable Team team = {};
  mutable Work work = {};
};

// The thread that a task runs on.
struct Thread {
  int index;
  const Context& context;
  std::atomic<bool>& stopped;
  std::atomic<std::int64_t>& counted;  // work, by all threads
};

// Whether the work that the current task belongs to has been stopped. A long task asks this
// often and returns if so; asking is also what polls the caller.
bool interrupted();

// Runs tasks 0..count-1, on several threads if `flops` (the total) is enough to pay for them.
// If one task can cut the others short, what they count depends on timing, and is left out.
void parallel_for(const Context& context, Index count, double flops,
                  const std::function<void(Index task, const Thread&)>& task,
                  bool may_be_cut_short = false);

// Scratch objects, one for each thread, made when first used.
template <class T>
class PerThread {
 public:
  PerThread(const Context& context, std::function<T()> make)
      : make_(std::move(make)), items_(std::max(context.threads, 1)) {}

  T& operator[](const Thread& thread) {
    auto& item = items_[thread.index];
    if (!item) item.emplace(make_());
    return *item;
  }

 private:
  std::function<T()> make_;
  std::vector<std::optional<T>> items_;
};

}  // namespace expectonce
