// <string.h> and <strings.h>, less memcpy, memmove, memset and bzero, which the compiler builds in.
#include <stdbool.h>
#include <stddef.h>

void *malloc(size_t size);
void *memcpy(void *target, const void *source, size_t size);
void *memmove(void *target, const void *source, size_t size);
void *memset(void *target, int byte, size_t size);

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

void *memrchr(const void *memory, int wanted, size_t size) {
  const unsigned char *bytes = memory;
  while (size > 0)
    if (bytes[--size] == (unsigned char)wanted) return (void *)(bytes + size);
  return NULL;
}

void *memmem(const void *memory, size_t size, const void *wanted, size_t wanted_size) {
  for (const char *start = memory; size >= wanted_size; start++, size--)
    if (memcmp(start, wanted, wanted_size) == 0) return (void *)start;
  return NULL;
}

void *memccpy(void *target, const void *source, int last, size_t size) {
  unsigned char *to = target;
  const unsigned char *from = source;
  for (size_t i = 0; i < size; i++)
    if ((to[i] = from[i]) == (unsigned char)last) return to + i + 1;
  return NULL;
}

void *mempcpy(void *target, const void *source, size_t size) { return (char *)memcpy(target, source, size) + size; }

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

char *strchrnul(const char *text, int wanted) {
  for (char c; (c = *text) && c != (char)wanted;) text++;
  return (char *)text;
}

char *strrchr(const char *text, int wanted) {
  for (const char *last = NULL;; text++) {
    char c = *text;
    if (c == (char)wanted) last = text;
    if (c == 0) return (char *)last;
  }
}

static unsigned char in_lower_case(char c) { return c >= 'A' && c <= 'Z' ? c | ('a' - 'A') : c; }

static char *search(const char *text, const char *wanted, bool ignores_case) {
  for (size_t matched = 0;;) {
    char expected = wanted[matched], found = text[matched];
    if (ignores_case) expected = in_lower_case(expected), found = in_lower_case(found);
    if (expected == 0) return (char *)text;
    if (found == 0) return NULL;
    text += found != expected;
    matched = found == expected ? matched + 1 : 0;
  }
}

char *strstr(const char *text, const char *wanted) { return search(text, wanted, false); }
char *strcasestr(const char *text, const char *wanted) { return search(text, wanted, true); }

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

char *strsep(char **rest, const char *separators) {
  char *token = *rest, *end = token ? strpbrk(token, separators) : NULL;
  if (end) *end++ = 0;
  *rest = end;
  return token;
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

char *stpncpy(char *target, const char *source, size_t size) {
  return strncpy(target, source, size) + strnlen(source, size);
}

size_t strlcpy(char *target, const char *source, size_t size) {
  for (size_t length = 0;; length++) {
    char c = source[length];
    if (length < size) target[length] = length + 1 < size ? c : 0;
    if (c == 0) return length;
  }
}

size_t strlcat(char *target, const char *source, size_t size) {
  size_t length = strnlen(target, size);
  return length + strlcpy(target + length, source, size - length);
}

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

size_t strxfrm(char *target, const char *source, size_t size) {
  for (size_t length = 0;; length++) {
    char c = source[length];
    if (length < size) target[length] = c;
    if (c == 0) return length;
  }
}

int bcmp(const void *left, const void *right, size_t size) { return memcmp(left, right, size); }
void bcopy(const void *source, void *target, size_t size) { memmove(target, source, size); }
void explicit_bzero(void *target, size_t size) { memset(target, 0, size); }
char *index(const char *text, int wanted) { return strchr(text, wanted); }
char *rindex(const char *text, int wanted) { return strrchr(text, wanted); }
int ffs(int n) { return __builtin_ffs(n); }
int ffsl(long n) { return __builtin_ffsl(n); }
int ffsll(long long n) { return __builtin_ffsll(n); }
