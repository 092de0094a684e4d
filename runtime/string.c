// <string.h>, less memcpy, memmove and memset, which the compiler builds in.
#include <stdbool.h>
#include <stddef.h>

void *malloc(size_t size);
void *memcpy(void *target, const void *source, size_t size);

int memcmp(const void *left, const void *right, size_t size) {
  const unsigned char *a = left, *b = right;
  for (size_t i = 0; i < size; i++) {
    int difference = a[i] - b[i];
    if (difference != 0) return difference;
  }
  return 0;
}

void *memchr(const void *memory, int wanted, size_t size) {
  const unsigned char *bytes = memory;
  for (size_t i = 0; i < size; i++)
    if (bytes[i] == (unsigned char)wanted) return (void *)(bytes + i);
  return NULL;
}

size_t strlen(const char *text) {
  size_t length = 0;
  while (text[length]) length++;
  return length;
}

size_t strnlen(const char *text, size_t limit) {
  size_t length = 0;
  while (length < limit && text[length]) length++;
  return length;
}

int strcmp(const char *left, const char *right) {
  for (size_t i = 0;; i++) {
    unsigned char a = left[i], b = right[i];
    if (a != b || a == 0) return a - b;
  }
}

int strncmp(const char *left, const char *right, size_t limit) {
  for (size_t i = 0; i < limit; i++) {
    unsigned char a = left[i], b = right[i];
    if (a != b || a == 0) return a - b;
  }
  return 0;
}

char *strcpy(char *target, const char *source) {
  size_t i = 0;
  while ((target[i] = source[i])) i++;
  return target;
}

char *strncpy(char *target, const char *source, size_t size) {
  bool ended = false;
  for (size_t i = 0; i < size; i++) {
    char c = ended ? 0 : source[i];
    target[i] = c;
    ended = c == 0;
  }
  return target;
}

char *strcat(char *target, const char *source) {
  strcpy(target + strlen(target), source);
  return target;
}

char *strncat(char *target, const char *source, size_t limit) {
  char *end = target + strlen(target);
  size_t i = 0;
  while ((end[i] = i < limit ? source[i] : 0)) i++;
  return target;
}

char *strchr(const char *text, int wanted) {
  for (;; text++) {
    char c = *text;
    if (c == (char)wanted) return (char *)text;
    if (c == 0) return NULL;
  }
}

char *strrchr(const char *text, int wanted) {
  for (const char *last = NULL;; text++) {
    char c = *text;
    if (c == (char)wanted) last = text;
    if (c == 0) return (char *)last;
  }
}

char *strstr(const char *text, const char *wanted) {
  for (size_t matched = 0;;) {
    char expected = wanted[matched], found = text[matched];
    if (expected == 0) return (char *)text;
    if (found == 0) return NULL;
    text += found != expected;
    matched = found == expected ? matched + 1 : 0;
  }
}

// The length of the longest prefix whose characters are all inside `set`, or all outside it.
static size_t span(const char *text, const char *set, bool inside) {
  for (size_t length = 0;; length++) {
    char c = text[length];
    if (c == 0 || (strchr(set, c) != NULL) != inside) return length;
  }
}

size_t strspn(const char *text, const char *set) { return span(text, set, true); }
size_t strcspn(const char *text, const char *set) { return span(text, set, false); }

char *strpbrk(const char *text, const char *set) {
  text += strcspn(text, set);
  return *text ? (char *)text : NULL;
}

char *strtok_r(char *text, const char *separators, char **rest) {
  char *token = NULL, *next = text ? text : *rest;
  for (char c; (c = *next); next++) {
    if (!strchr(separators, c)) {
      if (!token) token = next;
    } else if (token) {
      *next++ = 0;
      break;
    }
  }
  *rest = next;
  return token;
}

char *strtok(char *text, const char *separators) {
  static char *rest;
  return strtok_r(text, separators, &rest);
}

char *strdup(const char *text) {
  size_t size = strlen(text) + 1;
  char *copy = malloc(size);
  return copy ? memcpy(copy, text, size) : NULL;
}

char *strndup(const char *text, size_t limit) {
  size_t length = strnlen(text, limit);
  char *copy = malloc(length + 1);
  if (copy) copy[length] = 0, memcpy(copy, text, length);
  return copy;
}

char *stpcpy(char *target, const char *source) {
  while ((*target = *source++)) target++;
  return target;
}

static unsigned char in_lower_case(char c) { return c >= 'A' && c <= 'Z' ? c | ('a' - 'A') : c; }

int strncasecmp(const char *left, const char *right, size_t limit) {
  for (size_t i = 0; i < limit; i++) {
    int difference = in_lower_case(left[i]) - in_lower_case(right[i]);
    if (difference != 0 || left[i] == 0) return difference;
  }
  return 0;
}

int strcasecmp(const char *left, const char *right) { return strncasecmp(left, right, -1); }

// There is only the C locale.
int strcoll(const char *left, const char *right) { return strcmp(left, right); }
