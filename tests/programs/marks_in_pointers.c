// Small numbers are no addresses, and the low bits of a function's address are free.
#include <stdint.h>
#include <stdio.h>

typedef int (*Handler)(int);
#define IGNORE ((Handler)1)

static int twice(int x) { return 2 * x; }
static int negated(int x) { return -x; }
static Handler handlers[] = {twice, IGNORE, negated, 0};
static const char *const names[] = {"twice", 0};
static int stored = 77;

static int unboxed(void *box) { return (uintptr_t)box < 4096 ? (uintptr_t)box : *(int *)box; }

int kernel(int n) {
  Handler handler = handlers[n & 3];
  uintptr_t tagged = (uintptr_t)(n & 1 ? twice : negated) | (n >> 1 & 1);
  printf("[%s|%7s|%.3s]\n", names[n & 1], names[n & 1], names[n & 1]);
  return (!handler ? -1 : handler == IGNORE ? -2 : handler(n)) + ((Handler)(tagged & ~(uintptr_t)1))(100) +
         unboxed(n & 1 ? (void *)(uintptr_t)n : &stored) + (tagged & 1);
}

int main(void) {
  for (int n = 0; n < 4; n++) kernel(n);
}
