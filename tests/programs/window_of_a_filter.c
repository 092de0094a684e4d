// says: all 8 iterations unrolled
// says: 8 loads of `x` reduced to 1
// cycles: 1400
void kernel(const short x[71], const short h[8], int y[64]) {
  for (int n = 0; n < 64; n++) {
    int sum = 0;
    for (int t = 0; t < 8; t++) sum += x[n + t] * h[t] >> 4;
    y[n] = sum;
  }
}
