#include <string.h>

void kernel(int to[16], const int from[16], unsigned char bytes[12], unsigned char n) {
  int saved[16];
  memcpy(saved, to, sizeof saved);
  memset(to, n, 4 * sizeof *to);
  memcpy(to + 4, from + 2, n % 8 * sizeof *to);
  memmove(saved + 1, saved, 5 * sizeof *saved);
  memcpy(to + 12, saved + 2, 4 * sizeof *to);
  memset(bytes + 1, n >> 1, n % 5);
  memcpy(bytes + 6, from + 1, 6);
}
