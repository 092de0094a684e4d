// refused: has more than 16777216 words
// refused: huge_frame.c:4:
int kernel(int n) {
  char *block = __builtin_alloca(-1);
  return n ? kernel(n - 1) + (block[n] = 1) : 0;
}
