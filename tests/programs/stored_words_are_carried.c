// The last loop's other store may come between, so it must load its word.
// says: words stored to `a` are not loaded again
// says: words stored to `b` are not loaded again
// lacks: words stored to `c`
void kernel(unsigned a[32], unsigned b[32], unsigned c[32], unsigned char n) {
  for (int i = 3; i < 32; i++) a[i] = a[i - 1] ^ a[i - 3] << 1 ^ a[i];
  for (int i = n % 31; i > 0; i--) b[i - 1] += i & 1 ? b[i] : 7;
  for (int i = 1; i < 32; i++) {
    c[i] = c[i - 1] + 1;
    c[n % 32] = i;
  }
}
