// A plan that is made once decides the depth, and the arm that each level takes. Each level has its own `kept`.
// lacks: stack
// lacks: division
// has: output wire trap
// cycles: 340
#include <stdint.h>

static void transform(int16_t *to, const int16_t *from, int stride, const int *plan) {
  int radix = plan[0], length = plan[1];
  int16_t kept[200];
  for (int k = 0; k < radix; k++) kept[k] = from[k * stride];
  for (int k = 0; k < radix; k++)
    if (length == 1) to[k] = kept[k];
    else transform(to + k * length, from + k * stride, stride * radix, plan + 2);
  for (int i = 0; i < length; i++)
    if (radix == 4) to[i] += to[i + 3 * length] ^ kept[i & 3];
    else to[i] /= to[i + length] | 1;
}

void mix(const int16_t in[64], int16_t out[64]) {
  static int plan[12];
  if (!plan[0])
    for (int n = 64, i = 0; i < 12; i += 2) plan[i] = 4, plan[i + 1] = n /= 4;
  transform(out, in, 1, plan);
}

int main(void) {
  int16_t in[64], out[64] = {0};
  for (int i = 0; i < 64; i++) in[i] = i * i * 31;
  mix(in, out);
}
