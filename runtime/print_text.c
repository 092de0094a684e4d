// What `%s` and `puts` do with a string that is not known at compile time.

int putchar(int byte);

unsigned __ssi2v_text_length(const char *text, unsigned limit) {
  unsigned length = 0;
  while (length < limit && text[length]) length++;
  return length;
}

void __ssi2v_print_text(const char *text, unsigned limit) {
  for (unsigned at = 0; at < limit && text[at]; at++) putchar(text[at]);
}

// fwrite to standard output.
unsigned long __ssi2v_print_items(const char *bytes, unsigned long size, unsigned long count) {
  for (unsigned long i = 0; i < size * count; i++) putchar(bytes[i]);
  return size == 0 ? 0 : count;
}
