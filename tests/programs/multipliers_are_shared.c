// Products of different widths and signs, in loops that follow each other and between them.
// options: --optimize area --period 20
int kernel(const short a[64], unsigned short x, signed char y) {
  unsigned sum = 0;
  for (int i = 0; i < 63; i++) sum += (unsigned)(a[i] * y);
  sum = (unsigned)((short)sum * (x >> 1));
  for (int i = 0; i < 99; i++) sum ^= (sum & 4095) * x;
  for (int i = 0; i < 63; i++) sum += (unsigned)(a[i] * a[i + 1]);
  return sum;
}
