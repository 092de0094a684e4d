// Each port takes four bytes in turn, at constant distances from one register.
// has: _s1 + (
#include <stdint.h>
#include <string.h>

void copy(const uint8_t in[256], uint8_t out[256], int at) {
  for (int i = 0; i < 128; i += 8) memcpy(out + i, in + at + i, 8);
}

int main(void) {
  uint8_t in[256], out[256] = {0};
  for (int i = 0; i < 256; i++) in[i] = i * 7;
  copy(in, out, 3);
}
