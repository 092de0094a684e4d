// Shared functions with pointers, local arrays, statics, early exits, and calls both in and out of loops.
// options: --inline-limit 0
// says: `sum`: one module shared by 4 calls
// says: `count`: one module shared by 3 calls
#include <stdio.h>
#include <stdlib.h>

static int count(void) {
  static int calls;
  return ++calls;
}

static int sum(const int *values, int length) {
  int reversed[4] = {0};
  for (int i = 0; i < length; i++) reversed[3 - i] = values[i];
  if (reversed[3] == 99) exit(7);
  return reversed[0] + 2 * reversed[1] + 3 * reversed[2] + 4 * reversed[3] + count();
}

int kernel(int n, int a[4], int b[4]) {
  static const int fixed[3] = {3, 1, 4};
  int total = sum(a, 4) - count();
  for (int i = 0; i < n; i++) b[i] = i & 1 ? sum(b, i) : sum(fixed, 3) + total;
  return sum(b, n) * 100 + count();
}

int main(void) {
  int a[4] = {1, 2, 3, 4}, b[4] = {9, 8, 7, 6};
  for (int n = 0; n <= 4; n++) printf("%d\n", kernel(n, a, b));
  a[0] = 99;
  return kernel(1, a, b);
}
