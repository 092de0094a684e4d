// Sums that grow, cancel, overflow and meet a NaN, in both sizes, one of them under a condition.
// says: a float sum is quick while its exponent stays
#include <math.h>

double kernel(const float x[96], const double y[96], float seen[96], float start) {
  float sum = start;
  for (int i = 0; i < 96; i++) {
    sum -= x[i];
    seen[i] = sum;
  }
  double total = start;
  for (int i = 0; i < 96; i++)
    if (i % 8 != 3) total = y[i] + total;
  return total;
}

int main(void) {
  const float starts[] = {0.0f, 1024.0f, -16777216.0f, 3.3e38f, 1e-38f}, scales[] = {0.37f, 0.25f, 0.5f, 1e35f, 1e-41f};
  float x[96], seen[96];
  double y[96];
  unsigned state = 1;
  for (int call = 0; call < 5; call++) {
    for (int i = 0; i < 96; i++) {
      state = state * 1664525u + 1013904223u;
      x[i] = ((int)(state >> 24) - (call % 2 ? 180 : 128)) * scales[call];
      y[i] = x[i] / 3.0;
    }
    if (call == 2) y[90] = -INFINITY;
    kernel(x, y, seen, starts[call]);
  }
}
