// A failed `assert` raises `trap`, and what was written before it has landed.
#include <assert.h>

int kernel(int n, int out[4]) {
  for (int i = 0; i < n; i++) {
    assert(i < 3);
    out[i] = n + i;
  }
  return n;
}

int main(void) {
  int out[4] = {0};
  return kernel(2, out) + kernel(4, out);
}
