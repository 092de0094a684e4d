// Streams and the library's own functions as values. What goes to `stderr` is dropped.
#include <stdio.h>
#include <string.h>

static void show(FILE *stream, int n) {
  fprintf(stream, "<%d>", n);
  fputs("text", stream), fputc('a' + n % 26, stream), fwrite("0123456789", 2, n % 4, stream);
}

static void each(const char *text, int (*put)(int)) {
  while (*text) put(*text++);
}

int kernel(unsigned char n) {
  show(n & 4 ? stderr : stdout, n);
  char text[4] = "abc";
  void *(*copy)(void *, const void *, size_t) = n & 1 ? memcpy : memmove;
  each(copy(text, "xy", n % 3), putchar);
  return puts("");
}
