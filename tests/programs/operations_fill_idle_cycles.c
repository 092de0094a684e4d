// The byte port allows one iteration in four cycles, so one multiplier serves the four wide products.
// says: `mul`: one module shared by 4 calls
// says: up to 4 operations take turns at each operator, at no cost in interval
// cycles: 275
#include <stdint.h>
#include <string.h>

uint64_t kernel(const uint8_t in[512], uint32_t a, uint32_t b) {
  uint64_t total = 0;
  for (int i = 0; i < 512; i += 8) {
    uint32_t w[2];
    memcpy(w, in + i, 8);
    total += ((uint64_t)w[0] * a + (uint64_t)w[1] * b) ^ ((uint64_t)w[0] * b + (uint64_t)w[1] * a);
  }
  return total;
}

int main(void) {
  uint8_t in[512];
  for (int i = 0; i < 512; i++) in[i] = i * 37 + (i >> 3);
  kernel(in, 0x9e3779b9, 0x7f4a7c15);
}
