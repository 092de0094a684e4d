// A float of FORMAT_BITS from text, correctly rounded.
#pragma once

#include "error_number.h"
#include "math_real.h"
#include "parse_numeral.h"

// As on x86, a result underflows if it is inexact, and would be subnormal even with a full significand.
static inline Bits round_and_report(Scaled value) {
  for (; !(value.significand >> 63); value.scale--) value.significand <<= 1;
  enum { KEPT = FRACTION_BITS + 3 }; // With the leading bit, a round bit and a sticky bit.
  bool sticky = value.is_inexact || value.significand << KEPT != 0;
  Bits significand = value.significand >> (64 - KEPT) | sticky;
  int16_t exponent = value.scale + 63 + BIAS;

  bool rounding_carries = significand >> 1 == LOW_BITS(KEPT - 1);
  bool is_tiny = exponent + rounding_carries < 1;
  for (; exponent < 1 && significand > 1; exponent++) significand = shift_right_sticky(significand, 1);
  Bits rounded = round_and_pack(false, exponent, significand);
  if (!is_finite(rounded) || (is_tiny && (significand & 3))) errno = OUT_OF_RANGE;
  return rounded;
}

// How many of a word's letters the text starts with, in either case.
static inline uint8_t letters_of(const char *word, const char *text) {
  uint8_t count = 0;
  while (folded(text[count]) == word[count]) count++;
  return count;
}

// Skips the "(name)" that may follow "nan".
static inline const char *skip_payload(const char *text) {
  if (*text != '(') return text;
  const char *next = text + 1;
  char c;
  while (c = *next++, digit_value(c) < MAX_BASE || c == '_') continue;
  return c == ')' ? next : text;
}

// Reads a number with no sign. If there is none, `*text` stays where it is.
static inline Bits read_magnitude(const char **text) {
  if (starts_with_digit(*text, 10)) {
    bool is_hexadecimal = (*text)[0] == '0' && folded((*text)[1]) == 'x' && starts_with_digit(*text + 2, 16);
    if (is_hexadecimal) *text += 2;
    Numeral numeral = read_numeral(text, is_hexadecimal);
    if (!numeral.first) return 0;
    return round_and_report(is_hexadecimal ? hexadecimal_value(&numeral) : decimal_value(&numeral));
  }
  bool is_nan = folded(**text) == 'n';
  uint8_t letters = letters_of(is_nan ? "nan" : "infinity", *text);
  if (letters < 3) return 0;
  *text = is_nan ? skip_payload(*text + 3) : *text + (letters == 8 ? 8 : 3);
  return is_nan ? FLOAT_NAN : FLOAT_INFINITY;
}

static inline Real parse_float(const char *text, char **end) {
  bool negative;
  const char *start = skip_space_and_sign(text, &negative), *next = start;
  Bits magnitude = read_magnitude(&next);
  if (end) *end = (char *)(next == start ? text : next);
  return value_of(with_sign(negative && next != start, magnitude));
}
