#pragma once

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <string>

// The least time that `action` takes, over at least three runs and a third of a second.
template <class Action>
double seconds(Action action) {
  using Clock = std::chrono::steady_clock;
  double least = 1e9, total = 0;
  for (int runs = 0; runs < 3 || total < 0.3; ++runs) {
    const auto began = Clock::now();
    action();
    const double taken = std::chrono::duration<double>(Clock::now() - began).count();
    least = std::min(least, taken);
    total += taken;
  }
  return least;
}

// A row of a Markdown table, with the rate in `unit` at which `amount` was done.
inline void print_row(const std::string& work, double time, double amount, const char* unit) {
  std::printf("| %s | %.3g ms | %.3g %s |\n", work.c_str(), 1e3 * time, amount / time, unit);
}
