// says: in_line0
// The pitch suggests rows of 8 words. These overlap and are longer, so their ends miss the buffer.
#include <stdint.h>

unsigned overlap(int length, const uint8_t in[128]) {
  unsigned hash = 0;
  for (int y = 0; y < 6; y++)
    for (int x = 0; x < length; x++)
      hash = hash * 3 + in[y * 8 + x] + 2 * in[y * 8 + x + 8] - in[y * 8 + x + 16];
  return hash;
}

int main(void) {
  uint8_t in[128];
  unsigned seed = 1;
  for (int i = 0; i < 128; i++) in[i] = (seed = seed * 1664525 + 1013904223) >> 24;
  for (int length = 6; length < 11; length++) overlap(length, in);
  overlap(40, in);
}
