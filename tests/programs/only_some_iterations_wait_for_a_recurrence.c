// says: only the iterations that have its recurrence wait for it
// cycles: 300
// Runs of kept terms must wait for each other. The second loop meets its own accumulator once.
#include <stdint.h>

float sums(const float x[256], const uint8_t keep[256], unsigned v[256], const unsigned w[256], int at) {
  float total = 0;
  for (int i = 0; i < 256; i++)
    if (keep[i]) total += x[i];
  for (int i = 0; i < 256; i++) v[at] += v[i] * w[i];
  return total;
}

int main(void) {
  float x[256];
  uint8_t keep[256];
  unsigned v[256], w[256];
  for (int i = 0; i < 256; i++) x[i] = i / 7.0f, keep[i] = i % 100 < 3, v[i] = i * 5, w[i] = i ^ 9;
  sums(x, keep, v, w, 77);
}
