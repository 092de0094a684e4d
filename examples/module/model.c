// What mix.v computes, for `ssi2v sim` to check it against.
int mix(int a, short b) {
  static unsigned total;
  return total = 3 * total + a + b;
}
