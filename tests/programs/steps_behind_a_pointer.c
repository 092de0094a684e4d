// Only the constant indices tell how many words lie behind the pointer, so the steps must stay written out.
// options: --optimize area
#define STEP(k) h = h * 3 + a[(k) * 7 % 16 + 1];
#define FOUR(k) STEP(k) STEP(k + 1) STEP(k + 2) STEP(k + 3)

unsigned top(const unsigned *a, unsigned h) {
  FOUR(0) FOUR(4) FOUR(8) FOUR(12)
  return h;
}

int main(void) {
  unsigned a[17] = {1, 2, 3, 4, 5};
  top(a, 9);
}
