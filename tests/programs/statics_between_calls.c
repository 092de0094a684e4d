static unsigned total = 5;
static short history[8] = {1, -2, 3};

int kernel(short x) {
  static unsigned char at;
  int oldest = history[at];
  history[at] = x;
  at = (at + 1) % 8;
  total += x - oldest;
  return total ^ at;
}
