// The grammar of a float's numeral, and its value to 57 bits or more.
#pragma once

#include "format_digits.h"
#include "parse_text.h"

// Where the digits are that count: from the first that is not zero to the last, perhaps with a point among them.
typedef struct {
  const char *first, *last;
  // The power of ten, or in hexadecimal of two, that the first digit is worth.
  int16_t power;
} Numeral;

// significand * 2^scale, and less than one such unit more if `is_inexact`.
typedef struct {
  uint64_t significand;
  int16_t scale;
  bool is_inexact;
} Scaled;

// A power of two or ten beyond this is out of any float's range.
enum { POWER_LIMIT = 2000 };
// No text has digits enough to bring an exponent beyond this back into range.
#define EXPONENT_LIMIT ((int64_t)1 << 36)

// Whether a digit comes next, before a point or after it.
static inline bool starts_with_digit(const char *text, uint8_t base) { return digit_value(text[*text == '.']) < base; }

// Reads the sign and digits after the letter at `*text`. If there are no digits, `*text` stays at the letter.
static inline int64_t read_exponent(const char **text) {
  char sign = (*text)[1];
  const char *next = *text + 1 + (sign == '-' || sign == '+');
  int64_t magnitude = 0;
  for (uint8_t digit; (digit = digit_value(*next)) < 10; *text = ++next)
    if (magnitude < EXPONENT_LIMIT) magnitude = magnitude * 10 + digit;
  return sign == '-' ? -magnitude : magnitude;
}

static inline Numeral read_numeral(const char **text, bool is_hexadecimal) {
  Numeral numeral = {0};
  int64_t place = -1;
  for (bool after_point = false;; ++*text) {
    char c = **text;
    if (c == '.' && !after_point) {
      after_point = true;
      continue;
    }
    if (digit_value(c) >= (is_hexadecimal ? 16 : 10)) break;
    if (c != '0') numeral.last = *text;
    if (!numeral.first) numeral.first = numeral.last;
    // Before the point, digits from the first on raise its place. After the point, zeros ahead of it lower it.
    place += (numeral.first != 0) - after_point;
  }
  int64_t power = is_hexadecimal ? 4 * place : place;
  if (folded(**text) == (is_hexadecimal ? 'p' : 'e')) power += read_exponent(text);
  numeral.power = power > POWER_LIMIT ? POWER_LIMIT : power < -POWER_LIMIT ? -POWER_LIMIT : power;
  return numeral;
}

static inline Scaled hexadecimal_value(const Numeral *numeral) {
  Scaled value = {.scale = numeral->power + 4};
  const char *next = numeral->first;
  for (; value.significand >> 60 == 0; next++) {
    char c = next <= numeral->last ? *next : '0';
    if (c == '.') continue;
    value.significand = value.significand << 4 | (digit_value(c) & 15);
    value.scale -= 4;
  }
  value.is_inexact = next <= numeral->last;
  return value;
}

// Multiplies a number below one by 256, and takes away the whole part.
static inline uint8_t take_byte(Number *fraction) {
  uint8_t carry = 0;
  int16_t place = fraction->lowest;
  for (; place < 0 && (place <= fraction->highest || carry != 0); place++) {
    uint16_t partial = (digit_at(fraction, place) & 15) << 8 | carry;
    carry = partial / 10;
    set_digit(fraction, place, partial - carry * 10);
  }
  fraction->highest = place - 1;
  return carry;
}

// Cuts off the digits below place `last`, and tells whether that changed the number.
static inline bool truncate_to_place(Number *number, int16_t last) {
  drop_trailing_zeros(number);
  bool changes = has_digits(number) && number->lowest < last;
  if (changes) number->lowest = last;
  return changes;
}

// Divides the digits by 256 until their whole part fits a word, or multiplies them until it fills one.
static inline Scaled decimal_value(const Numeral *numeral) {
  enum { PLACES_IN_A_WORD = 19, LOWEST_PLACE_OF_A_DOUBLE = -324 };
  if (numeral->power > HIGHEST_PLACE) return (Scaled){(uint64_t)1 << 63, POWER_LIMIT, true};
  if (numeral->power < LOWEST_PLACE_OF_A_DOUBLE) return (Scaled){(uint64_t)1 << 63, -POWER_LIMIT, true};

  uint8_t digits[PLACES];
  Number number = {digits, .lowest = numeral->power + 1, .highest = numeral->power};
  const char *next = numeral->first;
  for (; next <= numeral->last && number.lowest > LOWEST_PLACE; next++)
    if (*next != '.') set_digit(&number, --number.lowest, *next - '0');

  Scaled value = {.is_inexact = next <= numeral->last};
  for (; number.highest >= PLACES_IN_A_WORD; value.scale += 8) {
    // Digits this far down cannot reach the word, and every division would add eight.
    value.is_inexact |= truncate_to_place(&number, 0);
    divide_by_256(&number);
  }
  for (; number.highest >= 0; number.highest--)
    value.significand = value.significand * 10 + digit_at(&number, number.highest);
  for (; value.significand >> 56 == 0; value.scale -= 8)
    value.significand = value.significand << 8 | take_byte(&number);
  value.is_inexact |= truncate_to_place(&number, 0);
  return value;
}
