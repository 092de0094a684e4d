// Formatting to putchar. It has its own copy of the formatter, so that synthesis can drop it and keep snprintf's.
#include "format_string.h"

int vprintf(const char *format, va_list arguments) {
  Output output;
  open_console(&output);
  write_formatted(&output, format, arguments);
  return output.count;
}

int __ssi2v_printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = vprintf(format, arguments);
  va_end(arguments);
  return length;
}
