// Only the second run of the code that fills the table allocates a block.
#include <stdlib.h>

static int squares[16], ready, *scratch;

static void init(void) {
  if (!ready) {
    for (int i = 0; i < 16; i++) squares[i] = i * i;
    ready = 1;
  } else {
    scratch = malloc(16);
  }
}

int top(int x) {
  init();
  return squares[x & 15];
}

int main(void) {
  top(3);
  top(4);
}
