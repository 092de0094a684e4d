// Runs of early exits and of `else if` that are longer than branches may nest.
#define TEN(each, n) each(n##0) each(n##1) each(n##2) each(n##3) each(n##4) each(n##5) each(n##6) each(n##7) each(n##8)
#define MANY(each) TEN(each, 1) TEN(each, 2) TEN(each, 3) TEN(each, 4) TEN(each, 5) TEN(each, 6) TEN(each, 7)
#define CHOICE(n) if (x == n) y += n; else
#define EXIT(n)                                                                                                        \
  if (++y == n) {                                                                                                      \
    if (n % 3 == 0) return x + n;                                                                                      \
    if (n % 3 == 1) continue;                                                                                          \
    goto last;                                                                                                         \
  }

int kernel(unsigned char x, unsigned char y) {
  for (int round = 0; round < 3; round++, x += 7) {
    MANY(EXIT)
  last:
    MANY(CHOICE) y ^= 1;
    x ^= y;
  }
  return x << 8 | y;
}

int main(void) {
  for (int i = 0; i < 40; i++) kernel(i * 2, i * 251 % 256);
}
