// The little that these tests need of a framework.
#pragma once

#include <cmath>
#include <source_location>
#include <stdexcept>
#include <string>
#include <vector>

struct Test {
  const char* name;
  void (*run)();
};

inline std::vector<Test>& all_tests() {
  static std::vector<Test> tests;
  return tests;
}

#define TEST(name)                                                                               \
  static void name();                                                                            \
  [[maybe_unused]] static const Test name##_entry = all_tests().emplace_back(Test{#name, name}); \
  static void name()

inline void check(bool holds, std::source_location at = std::source_location::current()) {
  if (!holds) throw std::runtime_error("failed at line " + std::to_string(at.line()));
}

inline void check_near(double value, double expected, double tolerance,
                       std::source_location at = std::source_location::current()) {
  check(std::abs(value - expected) <= tolerance, at);
}

template <class Error, class Action>
void check_throws(Action action, std::source_location at = std::source_location::current()) {
  try {
    action();
  } catch (const Error&) {
    return;
  }
  check(false, at);
}
