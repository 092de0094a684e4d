// says: `pairs` split into 2 banks
// lacks: the ports of `pairs`
unsigned kernel(const unsigned a[128], unsigned char at) {
  unsigned pairs[256];
  for (int i = 0; i < 128; i++) {
    pairs[2 * i] = a[i];
    pairs[2 * i + 1] = ~a[i] >> 3;
  }
  return pairs[at & ~1] + pairs[(at * 7) | 1];
}
