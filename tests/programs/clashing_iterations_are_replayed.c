// Only the run-time distance tells whether a load meets the store before it.
// lacks: limited by
void kernel(unsigned a[128], unsigned char distance) {
  for (int i = 0; i < 100; i++) a[i + (distance & 3)] = a[i] * 3 + 1;
}
