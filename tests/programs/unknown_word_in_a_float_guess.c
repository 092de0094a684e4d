// The word before `y[0]` is read ahead and never used. Its x must not steer the quick sum.
// says: a float sum is quick
// says: words stored to `y` are not loaded again
void kernel(const float x[50], float y[50], int n) {
  for (int i = 0; i < n; i++) {
    float t = x[i];
    if (i > 0) t += y[i - 1];
    y[i] = t;
  }
}

int main(void) {
  float x[50], y[50] = {0};
  for (int i = 0; i < 50; i++) x[i] = i;
  kernel(x, y, 50);
}
