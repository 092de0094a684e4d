// refused: a variable argument with eight bytes of padding
// refused: padded_variable_argument.c:10:
#include <stdarg.h>

struct Padded { long value; int : 32; };

static long first(int count, ...) {
  va_list arguments;
  va_start(arguments, count);
  return va_arg(arguments, struct Padded).value;
}

long kernel(int n) { return first(1, (struct Padded){n}); }
