// Each of two rare arms divides. `pre` must not move the division to where every iteration would wait for it.
// cycles: 200
int kernel(const float a[64], const unsigned char mode[64], float y[64], float z[64]) {
  float k = 1;
  int i = 0;
  for (; mode[i] != 255; i++) {
    float v = a[i];
    if (mode[i] & 1) y[i] = k / v;
    if (mode[i] & 2) z[i] = k = k / v;
  }
  return i;
}

int main(void) {
  float a[64], y[64] = {0}, z[64] = {0};
  unsigned char mode[64] = {[5] = 1, [9] = 2, [63] = 255};
  for (int i = 0; i < 64; i++) a[i] = i + 1;
  kernel(a, mode, y, z);
}
