// Formatting into a buffer.
#include "format_string.h"

int vsnprintf(char *buffer, size_t size, const char *format, va_list arguments) {
  Output output = {.to_console = false, .buffer = buffer, .capacity = size, .count = 0};
  write_formatted(&output, format, arguments);
  if (size > 0) buffer[output.count < size ? output.count : size - 1] = 0;
  return output.count;
}

int vsprintf(char *buffer, const char *format, va_list arguments) {
  return vsnprintf(buffer, SIZE_MAX, format, arguments);
}

int snprintf(char *buffer, size_t size, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = vsnprintf(buffer, size, format, arguments);
  va_end(arguments);
  return length;
}

int sprintf(char *buffer, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = vsprintf(buffer, format, arguments);
  va_end(arguments);
  return length;
}
