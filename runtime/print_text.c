// What `%s` and `puts` do with a string that is not known at compile time.

int putchar(int byte);
int printf(const char *format, ...);

// glibc prints this for a null pointer, if all of it fits.
#define NULL_TEXT "(null)"
enum { NULL_LENGTH = sizeof NULL_TEXT - 1 };

unsigned __ssi2v_text_length(const char *text, unsigned limit) {
  if (!text) return limit < NULL_LENGTH ? 0 : NULL_LENGTH;
  unsigned length = 0;
  while (length < limit && text[length]) length++;
  return length;
}

void __ssi2v_print_text(const char *text, unsigned limit) {
  if (!text && limit >= NULL_LENGTH) printf(NULL_TEXT);
  for (unsigned at = 0; text && at < limit && text[at]; at++) putchar(text[at]);
}

// fwrite to standard output.
unsigned long __ssi2v_print_items(const char *bytes, unsigned long size, unsigned long count) {
  for (unsigned long i = 0; i < size * count; i++) putchar(bytes[i]);
  return size == 0 ? 0 : count;
}
