// Prints one floating-point field through putchar, for a format that the compiler has parsed itself.
#include "format_float.h"

// `bits` is a double's pattern, and `conversion` one of "fFeEgG". `flags` sums 1 for '-', 2 for '+', 4 for ' ', 8 for
// '#' and 16 for '0'. A negative width justifies to the left, and a negative precision stands for none.
void __ssi2v_print_float(uint64_t bits, int flags, int width, int precision, int conversion) {
  Directive directive;
  directive.flags = flags;
  directive.conversion = conversion;
  set_width(&directive, width);
  set_precision(&directive, precision);

  uint8_t digits[PLACES];
  Field field;
  clear_field(&field, digits);
  describe_float(&field, &directive, bits);

  Output output;
  open_console(&output);
  write_field(&output, &field, &directive);
}
