// A variable's address is a multiple of the alignment that it asks for, on the stack too.
// options: --stack-depth 4 --vla-size 64
#include <stdint.h>

struct slab { int size, used; char bytes[40]; };
static struct slab small __attribute__((aligned(1024))) = {4}, large __attribute__((aligned(1024))) = {16};

static int size_of(void *item) { return ((struct slab *)((uintptr_t)item & ~(uintptr_t)1023))->size; }

static int nested(int n, int *outer) {
  _Alignas(32) int here = n;
  return (uintptr_t)&here % 32 + (n ? nested(n - 1, &here) : 0) + *outer;
}

int kernel(int n) {
  _Alignas(256) char local[3] = {1, 2, 3};
  _Alignas(512) char varying[n + 1];
  int misalignment = (uintptr_t)local % 256 + (uintptr_t)varying % 512;
  return misalignment + local[n % 3] + 10 * size_of(&(n > 1 ? &large : &small)->bytes[n]) + 1000 * nested(n, &n);
}

int main(void) {
  for (int n = 0; n < 4; n++) kernel(n);
}
