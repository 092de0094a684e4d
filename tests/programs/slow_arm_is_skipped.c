// Two of the 200 iterations divide.
// cycles: 300
unsigned kernel(const unsigned a[200]) {
  unsigned x = 1;
  for (int i = 0; i < 200; i++) {
    if (a[i] > 1000) x = x * 4096 / a[i];
    x += a[i];
  }
  return x;
}

int main(void) {
  unsigned a[200];
  for (int i = 0; i < 200; i++) a[i] = i % 100 == 50 ? 2000 + i : i;
  kernel(a);
}
