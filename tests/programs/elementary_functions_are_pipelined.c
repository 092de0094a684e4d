// The loops inside `expf` and `logf` are unrolled, so that a value enters in every cycle.
// options: --part 85k
// says: interval 1;
// cycles: 110
#include <math.h>

void kernel(const float x[64], float y[64]) {
  for (int i = 0; i < 64; i++) y[i] = logf(expf(x[i]) + 1);
}

int main(void) {
  float x[64], y[64] = {0};
  for (int i = 0; i < 64; i++) x[i] = (i - 30) * 3.7f;
  kernel(x, y);
}
