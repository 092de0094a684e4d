// Each table is made from the one before. The loop that clears `seen` lies between them, and stays.
// says: `inverse`: ROM
// says: `seen`: LUT RAM
// lacks: `heap`
// cycles: 82
#include <stdint.h>
#include <stdlib.h>

int invert(const uint8_t in[16]) {
  uint8_t power[255], logarithm[256] = {0}, seen[16];
  for (int i = 0, x = 1; i < 255; i++, x ^= x << 1 ^ (x & 128 ? 0x11b : 0)) {
    power[i] = x;
    logarithm[x] = i;
  }
  for (int i = 0; i < 16; i++) seen[i] = i;
  uint8_t *block = calloc(256, 1), inverse[256];
  for (int x = 1; x < 256; x++) block[x] = power[(255 - logarithm[x]) % 255];
  for (int x = 0; x < 256; x++) inverse[x] = block[x];
  int sum = 0;
  for (int i = 0; i < 16; i++) sum += seen[inverse[in[i]] & 15]++ + block[i];
  free(block);
  return sum;
}

int main(void) {
  uint8_t in[16];
  for (int call = 0; call < 2; call++) {
    for (int i = 0; i < 16; i++) in[i] = i * 37 + call * 101;
    invert(in);
  }
}
