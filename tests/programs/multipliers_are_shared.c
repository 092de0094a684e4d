// options: --optimize area --period 20
int kernel(const short a[64], unsigned short x, signed char y) {
  unsigned sum = 0;
  for (int i = 0; i < 60; i += 6) sum += (unsigned)(a[i] * y) + (unsigned)(a[i + 2] * a[i + 1]) + (unsigned)(a[i + 5] * (x >> 1)) + a[i + 3];
  for (int i = 0; i < 9; i++) sum ^= (sum & 4095) * x;
  return sum;
}
