// Products of complex numbers, with the infinities that C recovers where the plain formula gives NaN.
#include <complex.h>
#include <math.h>

float complex kernel(float complex a, float complex b) { return a * b + conjf(b); }

int main(void) {
  float parts[] = {1.5f, -2, 0, INFINITY, NAN, 3e38f, -INFINITY};
  for (int i = 0; i < 40; i++)
    kernel(__builtin_complex(parts[i % 7], parts[i / 6]), __builtin_complex(parts[i * 3 % 5 + 1], parts[i / 3 % 7]));
}
