// What the numerals of integers and of floats have in common.
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { MAX_BASE = 36 };

// The lower case of a letter. Nothing else becomes a letter.
static inline char folded(char c) { return c | ('a' - 'A'); }

// MAX_BASE for a character that is a digit in no base.
static inline uint8_t digit_value(char c) {
  char lower = folded(c);
  return c >= '0' && c <= '9' ? c - '0' : lower >= 'a' && lower <= 'z' ? lower - 'a' + 10 : MAX_BASE;
}

static inline const char *skip_space_and_sign(const char *text, bool *negative) {
  char c;
  while (c = *text, c == ' ' || (c >= '\t' && c <= '\r')) text++;
  *negative = c == '-';
  return text + (c == '-' || c == '+');
}
