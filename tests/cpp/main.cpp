#include <cstdio>

#include "check.hpp"

int main() {
  int passed = 0, failed = 0;
  for (const Test& test : all_tests()) {
    try {
      test.run();
      ++passed;
    } catch (const std::exception& error) {
      std::printf("%s: %s\n", test.name, error.what());
      ++failed;
    }
  }
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0 || passed == 0;
}
