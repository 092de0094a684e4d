// What the bus benches drive: every shape of argument, result and array, and a pair of streams.
#include <stdint.h>
#include <stdlib.h>

struct triple { uint32_t x, y, z; };

int64_t mixer(const int8_t small[5], int64_t wide[3], int16_t by, struct triple first, uint16_t *count) {
  if (by == 0) abort();
  int64_t sum = first.x ^ first.y ^ first.z;
  for (int i = 0; i < 3; i++) {
    wide[i] = (wide[i] ^ wide[2 - i]) / by + small[i] * small[i + 2];
    sum ^= wide[i];
  }
  *count += 1;
  return sum;
}

int sieve(const uint8_t *x, uint8_t *y, int n) {
  int kept = 0;
  for (int i = 0; i < n; i++)
    if (x[i] % 4 != 0) y[kept++] = x[i] + i;
  return kept;
}
