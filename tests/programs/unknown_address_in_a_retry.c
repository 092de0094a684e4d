// The words before `a[0]` are read ahead and never used. Their x must not decide whether an iteration is retried.
// has: clashes
static unsigned totals[8];

unsigned kernel(unsigned a[21], const unsigned x[21], unsigned char n) {
  for (int i = 0; i < n; i++) {
    unsigned t = x[i];
    if (i >= 3) totals[a[i - 3] & 7] += t;
    a[i] = t;
  }
  return totals[n & 7];
}

int main(void) {
  unsigned a[21] = {0}, x[21];
  for (int i = 0; i < 21; i++) x[i] = i * 5;
  kernel(a, x, 21);
}
