// A loop that may not end counts as writing all its stores. It must still wait for the port of a ROM, which has none
// for writing: the word loaded before it would be lost.
static const unsigned table[128] = {5, 77, 1000, [9] = 3, [77] = 9, [100] = 41};

unsigned kernel(unsigned a, unsigned b) {
  unsigned before = table[a & 127];
  for (;;) {
    b = table[b & 127];
    if (b < 6) break;
  }
  return before * 1000 + b;
}

int main(void) { return kernel(2, 1) + kernel(100, 0) == 0; }
