// A macro writes out a chain of like steps, which become a loop.
// says: `steps`: table
#include <stdint.h>

#define STEP(x, y, z, index, shift, constant)   \
  do {                                          \
    x += (y ^ z) + block[index] + constant;     \
    x = y + (x << shift | x >> (32 - shift));   \
  } while (0)

uint32_t mix(const uint32_t block[16], uint32_t a) {
  uint32_t b = ~a, c = 1;
  STEP(a, b, c, 3, 1, 0x4du);
  STEP(c, a, b, 10, 12, 0x9e3779feu);
  STEP(b, c, a, 1, 23, 0x3c6ef3afu);
  STEP(a, b, c, 8, 5, 0xdaa66d60u);
  STEP(c, a, b, 15, 16, 0x78dde711u);
  STEP(b, c, a, 6, 27, 0x171560c2u);
  STEP(a, b, c, 13, 9, 0xb54cda73u);
  STEP(c, a, b, 4, 20, 0x53845424u);
  STEP(b, c, a, 11, 2, 0xf1bbcdd5u);
  STEP(a, b, c, 2, 13, 0x8ff34786u);
  STEP(c, a, b, 9, 24, 0x2e2ac137u);
  STEP(b, c, a, 0, 6, 0xcc623ae8u);
  STEP(a, b, c, 7, 17, 0x6a99b499u);
  STEP(c, a, b, 14, 28, 0x8d12e4au);
  STEP(b, c, a, 5, 10, 0xa708a7fbu);
  STEP(a, b, c, 12, 21, 0x454021acu);
  STEP(c, a, b, 3, 3, 0xe3779b5du);
  STEP(b, c, a, 10, 14, 0x81af150eu);
  STEP(a, b, c, 1, 25, 0x1fe68ebfu);
  STEP(c, a, b, 8, 7, 0xbe1e0870u);
  STEP(b, c, a, 15, 18, 0x5c558221u);
  STEP(a, b, c, 6, 29, 0xfa8cfbd2u);
  STEP(c, a, b, 13, 11, 0x98c47583u);
  STEP(b, c, a, 4, 22, 0x36fbef34u);
  return a ^ b ^ c;
}

int main(void) {
  uint32_t block[16];
  for (uint32_t i = 0; i < 16; i++) block[i] = i * 0x9e3779b9;
  mix(block, 5);
  mix(block, 0xdeadbeef);
}
