#include "parallel.hpp"

#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace expectonce {
namespace {

thread_local const Thread* current_thread = nullptr;

struct CurrentThread {
  explicit CurrentThread(const Thread& thread) : outer(current_thread) { current_thread = &thread; }
  ~CurrentThread() { current_thread = outer; }
  const Thread* outer;
};

}  // namespace

bool interrupted() {
  if (!current_thread) return false;
  if (current_thread->index == 0) current_thread->context.poll();
  return current_thread->stopped.load(std::memory_order_relaxed);
}

void parallel_for(const Context& context, Index count, double flops,
                  const std::function<void(Index, const Thread&)>& task) {
  constexpr double kFlopsPerThread = 2e6;  // a few times the cost of starting one
  const double worthwhile = std::min(static_cast<double>(count), flops / kFlopsPerThread);
  const int threads = static_cast<int>(std::min<double>(context.threads, worthwhile));

  std::atomic<Index> next = 0;
  std::atomic<bool> stopped = false;
  std::mutex mutex;
  std::condition_variable finished;
  std::exception_ptr failure;
  std::size_t done = 0;

  const auto guarded = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      stopped = true;
    }
  };
  const auto work = [&](int index) {
    guarded([&] {
      const Thread thread{index, context, stopped};
      const CurrentThread scope(thread);
      for (Index i; (i = next++) < count && !interrupted();) task(i, thread);
    });
  };

  std::vector<std::thread> helpers;
  helpers.reserve(std::max(threads - 1, 0));
  try {
    for (int index = 1; index < threads; ++index) {
      helpers.emplace_back([&, index] {
        work(index);
        const std::lock_guard lock(mutex);
        ++done;
        finished.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started share the work.
  }
  work(0);
  const auto all_done = [&] {
    std::unique_lock lock(mutex);
    return finished.wait_for(lock, std::chrono::milliseconds(20),
                             [&] { return done == helpers.size(); });
  };
  while (!all_done()) {
    if (!stopped) guarded(context.poll);
  }
  for (auto& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace expectonce
