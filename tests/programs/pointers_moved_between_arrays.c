// ISO C forbids an offset that leads to another array, but programs use one to move a cursor or to store a link.
// options: --heap-size 128
// says: `squares`: table
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static int data[4] = {10, 20, 30, 40}, squares[8] = {0, 1, 4, 9, 16, 25, 36, 49};

struct link { intptr_t distance; };
static void aim(struct link *link, void *target) { link->distance = (intptr_t)target - (intptr_t)link; }
static int *follow(struct link *link) { return (int *)((char *)link + link->distance); }

int kernel(int n) {
  char small[8] = "abcdefg", *cursor = small + (n & 3), *grown = memcpy(malloc(32), small, 8);
  cursor += grown - small;
  *cursor = 'X';
  struct link link;
  aim(&link, &data[n & 3]);
  // A difference within one array is only a number.
  small[squares[(small + n) - small] & 7] = 0;
  int result = grown[n & 3] + ++*follow(&link) + strlen(small);
  free(grown);
  return result;
}

int main(void) {
  for (int n = 0; n < 6; n++) kernel(n);
}
