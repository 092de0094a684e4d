// refused: a variable argument that is aligned to 16 bytes
#include <stdarg.h>

static long upper(int unused, ...) {
  va_list list;
  va_start(list, unused);
  return va_arg(list, int) + (va_arg(list, __int128) >> 64);
}

long kernel(__int128 wide) { return upper(0, 1, wide); }
