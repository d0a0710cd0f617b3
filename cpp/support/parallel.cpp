#include "parallel.hpp"

#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>

namespace expectonce {
namespace {

using Clock = std::chrono::steady_clock;

thread_local const Thread* current_thread = nullptr;
thread_local std::int64_t uncounted = 0;  // work that this thread has yet to report
constexpr std::int64_t kNotCounting = -(std::int64_t{1} << 62);

struct CurrentThread {
  explicit CurrentThread(const Thread& thread) : outer(current_thread) {
    current_thread = &thread;
    uncounted = 0;
  }
  ~CurrentThread() { current_thread = outer; }
  const Thread* outer;
};

}  // namespace

void count_work(double flops) { uncounted += static_cast<std::int64_t>(flops); }

bool interrupted() {
  if (!current_thread) return false;
  const auto& [index, context, stopped, counted] = *current_thread;
  if (uncounted > 0) {
    const auto own = std::exchange(uncounted, 0);
    if (context.work.done + static_cast<double>(counted += own) > context.work.most())
      stopped = true;
  }
  if (index == 0) context.poll();
  return stopped.load(std::memory_order_relaxed);
}

struct Team::Shared {
  std::atomic<int> round = 0, size = 0, busy = 0;
  std::atomic<const std::function<void(int)>*> work = nullptr;
  std::atomic<bool> dismissed = false;

  void serve(int index) {
    for (int seen = 0;;) {
      // The next round often follows at once, and waking from sleep takes longer than that.
      const auto until = Clock::now() + std::chrono::microseconds(300);
      while (round == seen && Clock::now() < until) std::this_thread::yield();
      round.wait(seen);
      seen = round;
      if (dismissed) return;
      ++busy;
      if (const auto* current = work.load(); current && index < size) (*current)(index);
      --busy;
    }
  }
};

Team::~Team() {
  if (!shared_) return;
  shared_->dismissed = true;
  ++shared_->round;
  shared_->round.notify_all();
}

void Team::run(int size, const std::function<void(int)>& work, const std::function<void()>& idle) {
  if (!shared_) shared_ = std::make_shared<Shared>();
  try {
    for (; helpers_ + 1 < size; ++helpers_)
      std::thread(&Shared::serve, shared_, helpers_ + 1).detach();
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started share the work.
  }
  shared_->size = size;
  shared_->work = &work;
  ++shared_->round;
  shared_->round.notify_all();
  work(0);
  shared_->work = nullptr;
  for (const auto began = Clock::now(); shared_->busy > 0; std::this_thread::yield()) {
    if (Clock::now() - began < std::chrono::milliseconds(5)) continue;
    idle();
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

void parallel_for(const Context& context, Index count, double flops,
                  const std::function<void(Index, const Thread&)>& task, bool may_be_cut_short) {
  constexpr double kFlopsPerThread = 5e5;  // a few times the cost of waking one
  const double worthwhile = std::min(static_cast<double>(count), flops / kFlopsPerThread);
  const int threads = static_cast<int>(std::min<double>(context.threads, worthwhile));

  Work& total = context.work;
  total.largest = std::max(total.largest, flops);
  std::atomic<Index> next = 0;
  std::atomic<bool> stopped = false;
  std::atomic<std::int64_t> counted = may_be_cut_short ? kNotCounting : 0;
  std::mutex mutex;
  std::exception_ptr failure;
  const auto guarded = [&](const auto& action) {
    try {
      if (!stopped) action();
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
      stopped = true;
    }
  };
  const auto work = [&](int index) {
    guarded([&] {
      const Thread thread{index, context, stopped, counted};
      const CurrentThread scope(thread);
      for (Index i; (i = next++) < count && !interrupted();) task(i, thread);
      counted += std::exchange(uncounted, 0);
    });
  };
  threads > 1 ? context.team.run(threads, work, [&] { guarded(context.poll); }) : work(0);
  if (failure) std::rethrow_exception(failure);
  total.done += std::max(flops, static_cast<double>(counted));
  if (total.done > total.most()) {
    total.done = total.most();  // How far the threads got beyond it is a matter of timing.
    throw OutOfWork();
  }
}

}  // namespace expectonce
