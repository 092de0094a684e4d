// The fixed-point arithmetic under the elementary functions. A "fraction" is a Wide below one, with PRECISE_BITS after
// the point.
//
// Every loop here and in those functions has a constant length. So it is one multiplier that goes round, until a loop of
// the program is worth unrolling it into a pipeline.
#pragma once

#include "float_format.h"

// A limb is what one multiplier block takes.
#define LIMB_BITS 18
#define LIMBS (FORMAT_BITS / 16)
#define PRECISE_BITS (LIMB_BITS * LIMBS)
#define PRECISE_MASK (((Wide)1 << PRECISE_BITS) - 1)

// Constants are written with 80 bits after the point, rounded down, and cut short.
#define FIXED(high, low, bits) ((Wide)(((unsigned __int128)(high) << 16 | (low)) >> (80 - (bits))))
#define FRACTION(high, low) FIXED(high, low, PRECISE_BITS)
#define LENGTH(table) ((int)(sizeof(table) / sizeof *(table)))

// A coefficient has a single bit before the point.
#define COEFFICIENT(high, low) FIXED(high, low, PRECISE_BITS - 1)
#define UNIT ((Wide)1 << (PRECISE_BITS - 1))

static inline Wide limb_times(Wide a, int limb, Wide b) {
  return (a >> LIMB_BITS * limb & ((1 << LIMB_BITS) - 1)) * (b >> LIMB_BITS * (LIMBS - 1 - limb));
}

// The product of two fractions, too small by less than LIMBS units. It leaves out the pairs of limbs that lie below its
// last place, so a constant bound on `a` saves multipliers too.
static inline Wide times(Wide a, Wide b) {
  Wide sum = limb_times(a, 0, b) + limb_times(a, 1, b);
#if LIMBS == 4
  sum += limb_times(a, 2, b) + limb_times(a, 3, b);
#endif
  return sum >> LIMB_BITS & PRECISE_MASK;
}

typedef struct {
  int terms;
  // The powers are those of the argument's square.
  bool is_even;
  // Every other term is subtracted.
  bool alternates;
  // The coefficients are those of a second series, which follows the first in its table.
  bool is_second;
} Series;

// factor * (c[0] + c[1] u + c[2] u^2 + ...) by Horner's rule, as a multiple of UNIT. `factor` and `u` are fractions.
static inline Wide series_times(Wide factor, const Wide *coefficients, Series series, Wide u) {
  Wide product = 0;
  for (int8_t power = series.terms - !series.is_even; power >= 0; power--) {
    bool squares = power == series.terms;
    Wide coefficient = squares ? 0 : series.is_second ? coefficients[series.terms + power] : coefficients[power];
    Wide sum = (series.alternates ? coefficient - product : coefficient + product) & PRECISE_MASK;
    product = times(squares ? u : sum, power == 0 ? factor : u);
    if (squares) {
      u = product;
      product = 0;
    }
  }
  return product;
}

// Shifts a nonzero value left until its top bit is set, and lowers *scale to match.
static inline Wide normalize_wide(Wide value, int16_t *scale) {
  Bits high = value >> FORMAT_BITS;
  if (high == 0) {
    value <<= FORMAT_BITS;
    *scale -= FORMAT_BITS;
  }
  int zeros = leading_zeros((Bits)(value >> FORMAT_BITS) | 1);
  *scale -= zeros;
  return value << zeros;
}

// As `normalize`, but with a shifter in place of the loop.
static inline Bits normalize_at_once(Bits significand, int16_t *exponent) {
  int zeros = leading_zeros((significand | 1) << EXPONENT_BITS);
  *exponent -= zeros;
  return significand << zeros & (LEADING_BIT | FRACTION_MASK);
}

static inline Wide fraction_of_significand(Bits significand) {
  return (Wide)significand << (PRECISE_BITS - FRACTION_BITS - 1);
}

// Rounds fraction * 2^scale. The fraction is zero, or at least 1/16.
static inline Bits round_fraction(bool negative, Wide fraction, int16_t scale) {
  int zeros = __builtin_clz(((unsigned)(fraction >> (PRECISE_BITS - 4)) | 1) << 28);
  int16_t exponent = scale + BIAS - 1 - zeros;
  Wide aligned = fraction << zeros & PRECISE_MASK;
  int dropped = PRECISE_BITS - FRACTION_BITS - 3;
  Bits significand = aligned >> dropped | ((aligned & (((Wide)1 << dropped) - 1)) != 0);
  int shift = exponent >= 1 ? 0 : exponent < 2 - FORMAT_BITS ? FORMAT_BITS - 1 : (1 - exponent) & (FORMAT_BITS - 1);
  return round_and_pack(negative, exponent, shift_right_sticky(significand, shift));
}
