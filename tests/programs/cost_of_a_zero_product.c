// The product needs no bits, and `unroll` must still be able to price it.
// options: --disable sptc
int kernel(const unsigned char a[4], int n) {
  int sum = 0;
  for (int i = 0; i < 4; i++) sum += (a[i] / 300) * n + a[i];
  return sum;
}
