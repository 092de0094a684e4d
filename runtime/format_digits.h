// A number as an array of digits, long enough for the exact decimal expansion of any double, and of the quarters of the
// smallest, which decide how a numeral rounds. Building one takes neither a multiplier nor a divider.
#pragma once

#include <stdbool.h>
#include <stdint.h>

// The digit in place p is worth base^p.
enum { LOWEST_PLACE = -1076, HIGHEST_PLACE = 308, PLACES = HIGHEST_PLACE - LOWEST_PLACE + 1 };

// Only the places from `lowest` to `highest` are stored; zero has none. The array lies outside the struct so that the
// bounds can live in registers.
typedef struct {
  uint8_t *digits;
  int16_t lowest, highest;
} Number;

static inline bool has_digits(const Number *number) { return number->highest >= number->lowest; }

static inline uint8_t digit_at(const Number *number, int place) {
  return place >= number->lowest && place <= number->highest ? number->digits[place - LOWEST_PLACE] : 0;
}

static inline void set_digit(Number *number, int16_t place, uint8_t digit) {
  number->digits[place - LOWEST_PLACE] = digit & 15;
}

// Sets the number to value * 2^doublings, by doubling it once for each bit.
static inline void load_number(Number *number, uint64_t value, int16_t doublings, uint8_t base) {
  number->lowest = 0;
  number->highest = -1;
  for (int16_t bits_left = 64 + doublings; bits_left > 0; bits_left--, value <<= 1) {
    bool carry = value >> 63;
    int16_t place = 0;
    for (; place <= number->highest || carry; place++) {
      uint8_t doubled = digit_at(number, place) << 1 | carry;
      carry = doubled >= base;
      set_digit(number, place, carry ? doubled - base : doubled);
    }
    number->highest = place - 1;
  }
}

// Exact, since a decimal expansion divided by a power of two always ends.
static inline void divide_by_256(Number *number) {
  uint8_t remainder = 0;
  int16_t place = number->highest;
  for (; place >= number->lowest || remainder != 0; place--) {
    uint16_t partial = remainder * 10 + digit_at(number, place);
    set_digit(number, place, partial >> 8);
    remainder = partial & 255;
    if (place == number->highest && partial < 256) number->highest--;
  }
  number->lowest = place + 1;
}

// Sets the number to significand * 2^scale, in decimal.
static inline void load_scaled(Number *number, uint64_t significand, int16_t scale) {
  load_number(number, significand, scale < 0 ? scale & 7 : scale, 10);
  for (; scale < 0; scale += 8) divide_by_256(number);
}

static inline void drop_trailing_zeros(Number *number) {
  while (has_digits(number) && digit_at(number, number->lowest) == 0) number->lowest++;
}

// Rounds a decimal number, half to even, so that it has no digits below place `last`.
static inline void round_to_place(Number *number, int last) {
  drop_trailing_zeros(number);
  if (last <= number->lowest) return;
  uint8_t first_dropped = digit_at(number, last - 1);
  bool more_dropped = number->lowest < last - 1;
  bool round_up = first_dropped > 5 || (first_dropped == 5 && (more_dropped || digit_at(number, last) & 1));

  // Trailing nines that carry, and trailing zeros, are dropped too.
  int16_t place = last;
  uint8_t digit;
  while (digit = digit_at(number, place), place <= number->highest && digit == (round_up ? 9 : 0)) place++;
  number->lowest = place;
  if (!round_up) return;
  set_digit(number, place, digit + 1);
  if (place > number->highest) number->highest = place;
}
