// Calls through a table, a structure, a returned pointer and the library's qsort and bsearch.
#include <stdlib.h>

typedef int Operation(int, int);
static int add(int a, int b) { return a + b; }
static int subtract(int a, int b) { return a - b; }
static int larger(int a, int b) { return a > b ? a : b; }
static Operation *const table[] = {add, subtract, larger};
static Operation *choose(unsigned n) { return n % 4 == 3 ? NULL : table[n % 4]; }
static int descending(const void *a, const void *b) { return *(const short *)b - *(const short *)a; }

int kernel(unsigned n, short values[6]) {
  struct { Operation *step; int total; } fold = {choose(n), 0};
  qsort(values, 6, sizeof *values, descending);
  for (int i = 0; fold.step && i < 6; i++) fold.total = fold.step(fold.total, values[i]);
  short key = n;
  return fold.total * 4 + (fold.step == add) * 2 + !bsearch(&key, values, 6, sizeof key, descending);
}
