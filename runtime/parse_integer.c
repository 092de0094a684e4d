// Integers from text.
#include <stddef.h>

#include "error_number.h"
#include "parse_text.h"

// Skips a "0x", or in C23 a "0b", that is followed by a digit, and settles a base of zero.
static const char *skip_base_prefix(const char *text, int *base, bool is_c23) {
  bool zero = text[0] == '0';
  char letter = zero ? folded(text[1]) : 0;
  int marked = letter == 'x' ? 16 : letter == 'b' && is_c23 ? 2 : 0;
  if (marked && (*base == 0 || *base == marked) && digit_value(text[2]) < marked) {
    *base = marked;
    return text + 2;
  }
  if (*base == 0) *base = zero ? 8 : 10;
  return text;
}

static uint64_t parse_integer(const char *text, char **end, int base, bool is_signed, bool is_c23) {
  if (base < 0 || base == 1 || base > MAX_BASE) {
    errno = INVALID_ARGUMENT;
    return 0;
  }
  bool negative;
  const char *next = skip_base_prefix(skip_space_and_sign(text, &negative), &base, is_c23);

  const char *parsed = text;
  uint64_t magnitude = 0;
  bool overflow = false;
  for (uint8_t digit; (digit = digit_value(*next)) < base; parsed = ++next) {
    unsigned __int128 extended = (unsigned __int128)magnitude * (base & 63) + digit;
    overflow |= extended >> 64 != 0;
    magnitude = extended;
  }
  if (end) *end = (char *)parsed;

  uint64_t limit = is_signed ? (uint64_t)INT64_MAX + negative : UINT64_MAX;
  if (overflow || magnitude > limit) {
    errno = OUT_OF_RANGE;
    return limit;
  }
  return negative ? -magnitude : magnitude;
}

long strtol(const char *text, char **end, int base) { return (long)parse_integer(text, end, base, true, false); }
long long strtoll(const char *text, char **end, int base) { return strtol(text, end, base); }
unsigned long strtoul(const char *text, char **end, int base) { return parse_integer(text, end, base, false, false); }
unsigned long long strtoull(const char *text, char **end, int base) { return strtoul(text, end, base); }
intmax_t strtoimax(const char *text, char **end, int base) { return strtol(text, end, base); }
uintmax_t strtoumax(const char *text, char **end, int base) { return strtoul(text, end, base); }

// The headers of glibc 2.38 and later rename these for C23 and C++.
long __isoc23_strtol(const char *text, char **end, int base) { return parse_integer(text, end, base, true, true); }
long __isoc23_strtoll(const char *text, char **end, int base) { return __isoc23_strtol(text, end, base); }
size_t __isoc23_strtoul(const char *text, char **end, int base) { return parse_integer(text, end, base, false, true); }
size_t __isoc23_strtoull(const char *text, char **end, int base) { return __isoc23_strtoul(text, end, base); }
long __isoc23_strtoimax(const char *text, char **end, int base) { return __isoc23_strtol(text, end, base); }
size_t __isoc23_strtoumax(const char *text, char **end, int base) { return __isoc23_strtoul(text, end, base); }

int atoi(const char *text) { return (int)strtol(text, NULL, 10); }
long atol(const char *text) { return strtol(text, NULL, 10); }
long long atoll(const char *text) { return strtol(text, NULL, 10); }
