// This constructor has no variable in common with the top, but the library's state.
#include <cstdlib>

static struct Seed {
  Seed() { srand48(7); }
} seed;

int kernel() { return lrand48() % 1000; }

int main() { kernel(), kernel(); }
