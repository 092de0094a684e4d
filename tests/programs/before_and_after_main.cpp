// Constructors, destructors and exit handlers run in the order that they do natively.
// options: --top main
#include <cstdio>
#include <cstdlib>

struct Noisy {
  int number;
  explicit Noisy(int number) : number(number) { printf("+%d\n", number); }
  ~Noisy() { printf("-%d\n", number); }
};

static Noisy first(1), second(2);

__attribute__((constructor(200))) static void early() { puts("early"); }
__attribute__((destructor)) static void late() { puts("late"); }

int main() {
  atexit([] { puts("handler"); });
  static Noisy third(3);
  exit(first.number + second.number);
}
