// A trap two modules down ends the whole call, before anything after it is printed.
// options: --inline-limit 0
// says: `checked`: one module shared by 2 calls
// says: `both`: one module shared by 2 calls
#include <assert.h>
#include <stdio.h>

static int checked(int x) {
  assert(x != 13);
  printf("%d ", x);
  return x + 1;
}

static int both(int x) { return checked(checked(x) * 2); }

int kernel(int x) {
  int first = both(x);
  puts("half");
  return both(first);
}

int main(void) { return kernel(1) + kernel(5); }
