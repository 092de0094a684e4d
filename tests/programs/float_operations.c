// What lies between the source and the runtime library: comparisons, classes, conversions and exact functions.
#include <math.h>
#include <stdint.h>
#include <stdio.h>

int64_t kernel(float a, float b, int32_t n, float out[8]) {
  out[0] = a - b, out[1] = -fabsf(a) / b, out[2] = sqrtf(a);
  out[3] = n & 1 ? floorf(a) : n & 2 ? ceilf(a) : n & 4 ? roundf(a) : truncf(a);
  out[4] = fminf(a, 2), out[5] = copysignf(fmaxf(b, 1), a), out[6] = n, out[7] = (double)a;
  int tests = (a < b) | (a <= b) << 1 | (a != b) << 2 | !(a > b) << 3 | islessgreater(a, b) << 4 | !!isnan(a) << 5;
  tests |= !!isinf(a) << 6 | !!isfinite(b) << 7 | !!signbit(a) << 8 | fpclassify(a) << 9 | (_Bool)b << 12;
  return tests + (fabsf(a) < 1e9f ? (int64_t)a << 16 : 0);
}

int main(void) {
  float values[] = {-2.5f, 1e-40f, INFINITY, 0, NAN, 16777215, 0.49999997f, -0.0f}, out[8];
  for (int i = 0; i < 8; i++) printf("%ld\n", kernel(values[i], values[i * 3 % 8], i * 123456789 % 1000000007, out));
}
