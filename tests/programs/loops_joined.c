// The schedule of a hash overlaps its rounds. The last two loops stay apart, since the reader would overtake.
// says: joined with the loop at loops_joined.c:12
// lacks: joined with the loop at loops_joined.c:15
// cycles: 230
#include <stdint.h>

uint32_t hash(const uint32_t in[16], uint32_t out[64]) {
  uint32_t m[64], t[64], h = 0;
  for (int i = 0; i < 16; i++) m[i] = in[i];

  for (int i = 16; i < 64; i++) m[i] = m[i - 2] + (m[i - 16] >> 3);
  for (int i = 0; i < 64; i++) h = h * 33 ^ m[i];

  for (int i = 0; i < 64; i++) t[i] = (h >> (i & 15)) + i;
  for (int i = 0; i < 64; i++) out[i] = t[i ^ 1];
  return h;
}

int main(void) {
  uint32_t in[16], out[64] = {0};
  for (int i = 0; i < 16; i++) in[i] = i * 0x9e3779b9;
  hash(in, out);
}
