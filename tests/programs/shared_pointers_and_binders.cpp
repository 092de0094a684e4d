// Parts of C++'s headers that lean on atomic updates, std::nothrow and std::placeholders.
// options: --heap-size 512
#include <atomic>
#include <functional>
#include <memory>

struct Node { int value; std::shared_ptr<int> scale; };
static std::atomic<int> calls;

static int subtract(int a, int b) { return a - b; }

int kernel(int n) {
  Node first{n, std::make_shared<int>(3)}, second = first;
  int expected = 2, earlier = calls.fetch_add(1);
  bool was_reset = calls.compare_exchange_strong(expected, 10);
  std::unique_ptr<char[]> spare(new (std::nothrow) char[8]);
  auto from_hundred = std::bind(subtract, 100, std::placeholders::_1);
  return from_hundred(*second.scale * n) + 1000 * first.scale.use_count() + 7 * was_reset + earlier + expected + !spare;
}

int main() {
  for (int n = 0; n < 3; n++) kernel(n);
}
