// The fixed-point arithmetic under the elementary functions. A "word" is a Bits; an "extended fraction" is a Wide
// below one with EXTENDED_BITS after the point, for steps whose error is later magnified.
#pragma once

#include "float_format.h"

#define EXTENDED_BITS (FORMAT_BITS + 16)
#define EXTENDED_ONE ((Wide)1 << EXTENDED_BITS)
#define EXTENDED_MASK (EXTENDED_ONE - 1)

// Constants are written for double, rounded down, and cut short for float.
#define WORD(bits) ((Bits)((uint64_t)(bits) >> (64 - FORMAT_BITS)))
#define EXTENDED(high, low) ((Wide)(((unsigned __int128)(high) << 16 | (low)) >> (80 - EXTENDED_BITS)))
#define LENGTH(table) ((int)(sizeof(table) / sizeof *(table)))

// One, in a word with a single bit before the point, as coefficients have.
#define UNIT BIT(FORMAT_BITS - 1)

// factor * (c[0] + c[1] u + c[2] u^2 + ...) by Horner's rule, on the only word-by-word multiplier that a function
// needs. `u` is all fraction, and the result has FORMAT_BITS - 1 more fraction bits than `factor`. In an
// `alternating` series, every other nonzero term is subtracted.
static inline Wide series_times(Bits factor, const Bits *coefficients, int terms, Bits u, bool alternating) {
  Wide product = 0;
  for (int8_t power = terms - 1; power >= 0; power--) {
    Bits coefficient = coefficients[power], higher_terms = product >> FORMAT_BITS;
    Bits sum = alternating && coefficient != 0 ? coefficient - higher_terms : coefficient + higher_terms;
    product = (Wide)sum * (power == 0 ? factor : u);
  }
  return product;
}

// An extended fraction times multiplier / 2^width, by shifts and adds.
static inline Wide multiply_serially(Wide fraction, Bits multiplier, int width) {
  Wide product = 0;
  for (int8_t step = 0; step < width; step++, multiplier >>= 1)
    product = (product + (multiplier & 1 ? fraction : 0)) >> 1 & EXTENDED_MASK;
  return product;
}

// Shifts a nonzero value left until its top bit is set, and lowers *scale to match.
static inline Wide normalize_wide(Wide value, int16_t *scale) {
  for (; !(value >> (2 * FORMAT_BITS - 1)); value <<= 1) --*scale;
  return value;
}
