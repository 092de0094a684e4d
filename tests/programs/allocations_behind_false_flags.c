// The flag's tested bit stays 0, so each call allocates again while the last block is in reach.
// says: `heap`
#include <stdlib.h>

int chain(int x) {
  static unsigned char flag;
  static int *last;
  int before = 0;
  if (!(unsigned _BitInt(1))flag) {
    flag = 2;
    int *next = malloc(sizeof *next);
    *next = x;
    if (last) before = *last;
    last = next;
  }
  return before;
}

int main(void) {
  for (int x = 1; x < 4; x++) chain(x);
}
