// refused: inline_assembly.c:3
int kernel(int x) {
  __asm__("bswap %0" : "+r"(x));
  return x;
}
