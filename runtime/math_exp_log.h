// Exponentials, logarithms and powers.
#pragma once

#include "math_fixed.h"

#define LN_2 EXTENDED(0xb17217f7d1cf79ab, 0xc9e3)

// (e^u - 1) / u: the coefficient of u^k is 1 / (k + 1)!.
static const Bits EXP_SERIES[] = {
  UNIT, UNIT / 2, UNIT / 6, UNIT / 24, UNIT / 120, UNIT / 720, UNIT / 5040, UNIT / 40320, UNIT / 362880,
  UNIT / 3628800,
#if FORMAT_BITS == 64
  UNIT / 39916800, UNIT / 479001600, UNIT / 6227020800, UNIT / 87178291200, UNIT / 1307674368000,
  UNIT / 20922789888000, UNIT / 355687428096000,
#endif
};

// Splits fraction * 2^scale into *multiple * ln 2 and a remainder, which it returns as a word of fraction.
static inline Bits reduce_by_ln_2(Wide fraction, int16_t scale, int16_t *multiple) {
  for (; scale < 0; scale++) fraction >>= 1;
  for (*multiple = 0; scale >= 0; scale--) {
    Wide difference = fraction - LN_2;
    bool fits = !(difference & EXTENDED_ONE);
    *multiple = *multiple << 1 | fits;
    fraction = ((fits ? difference : fraction) & EXTENDED_MASK) << 1;
  }
  return fraction >> (EXTENDED_BITS + 1 - FORMAT_BITS);
}

// e to the power of fraction * 2^scale, or of its negation. `fraction` is an extended fraction of at least 1/4.
static inline Bits exp_of_scaled(bool negative, Wide fraction, int16_t scale) {
  if (scale < -FRACTION_BITS - 2) return FLOAT_ONE;
  if (scale > EXPONENT_BITS + 1) return negative ? 0 : FLOAT_INFINITY;
  int16_t twos;
  Bits u = reduce_by_ln_2(fraction, scale, &twos);
  Bits change = series_times(u, EXP_SERIES, LENGTH(EXP_SERIES), u, negative) >> FORMAT_BITS;
  return round_scaled(false, negative ? UNIT - change : UNIT + change, (negative ? -twos : twos) - (FORMAT_BITS - 1));
}

// Zeros, subnormals and infinities need no cases of their own: their scales are out of range.
static inline Bits exp_base_e(Bits x) {
  if (is_nan(x)) return FLOAT_NAN;
  Wide fraction = (Wide)significand_of(x) << (EXTENDED_BITS - FRACTION_BITS - 1);
  return exp_of_scaled(is_negative(x), fraction, exponent_field(x) - BIAS + 1);
}

// e^x - 1 for |x| < 1/2, where subtracting one would cancel.
static inline Bits exp_less_one_near_zero(Bits x) {
  int16_t scale = exponent_field(x) - BIAS + 1;
  if (scale < -FRACTION_BITS - 2) return x;
  Bits fraction = significand_of(x) << EXPONENT_BITS;
  Wide product = series_times(fraction, EXP_SERIES, LENGTH(EXP_SERIES), fraction >> -scale, is_negative(x));
  return round_scaled(is_negative(x), product >> FORMAT_BITS, scale - (FORMAT_BITS - 1));
}

static inline Bits exp_base_2(Bits x) {
  if (is_nan(x)) return FLOAT_NAN;
  Wide fraction = multiply_serially(LN_2, significand_of(x), FRACTION_BITS + 1);
  return exp_of_scaled(is_negative(x), fraction, exponent_field(x) - BIAS + 1);
}

// A logarithm's argument is brought within 2^-LOG_STEPS of one before the series takes over.
#define LOG_STEPS 6
// The fraction bits of a signed logarithm in a Wide.
#define LOG_POINT (2 * FORMAT_BITS - EXPONENT_BITS)

// ln(1 + 2^-k) for k from 1.
static const Wide LOG_OF_STEP[LOG_STEPS] = {
  EXTENDED(0x67cc8fb2fe612fca, 0xda35), EXTENDED(0x391fef8f35344358, 0x4bb0), EXTENDED(0x1e27076e2af2e5e9, 0xea87),
  EXTENDED(0x0f85186008b15330, 0xbe64), EXTENDED(0x07e0a6c39e0cc013, 0x3e3f), EXTENDED(0x03f815161f807c79, 0xf3db),
};

// What follows t in the series for ln(1 + t), divided by t, in terms of u = t * 2^LOG_STEPS and scaled up as u is.
#define LOG_TERM(k) ((UNIT >> LOG_STEPS * ((k) - 1)) / ((k) + 1))
static const Bits LOG_SERIES[] = {
  0, LOG_TERM(1), LOG_TERM(2), LOG_TERM(3), LOG_TERM(4), LOG_TERM(5),
#if FORMAT_BITS == 64
  LOG_TERM(6), LOG_TERM(7), LOG_TERM(8), LOG_TERM(9), LOG_TERM(10),
#endif
};

// n * ln 2 in two's complement, with EXTENDED_BITS after the point.
static inline Wide times_ln_2(int16_t n) {
  Wide product = n < 0 ? -LN_2 : 0;
  for (int8_t bit = EXPONENT_BITS - 1; bit >= 0; bit--) product = (product << 1) + ((uint16_t)n >> bit & 1 ? LN_2 : 0);
  return product;
}

// Raises a fraction from [1/2, 1) towards one by exact factors 1 + 2^-k, and subtracts their logarithms from *log.
static inline Wide raise_towards_one(Wide fraction, Wide *log) {
  for (int8_t step = 0; step < LOG_STEPS; step++) {
    Wide raised = fraction + (fraction >> 1 >> step);
    if (raised & EXTENDED_ONE) continue;
    fraction = raised & EXTENDED_MASK;
    *log -= LOG_OF_STEP[step];
  }
  return fraction;
}

// |ln x| as an extended fraction of at least 1/2 times 2^*scale, for a finite x > 0 other than one. It has more
// precision than a word, because a power multiplies its error by up to the largest logarithm.
static inline Wide log_magnitude(Bits x, int16_t *scale) {
  int16_t exponent;
  Bits significand = normalize(x, &exponent);

  // x becomes a power of two, times known factors, times 1 + t or 1 - t. An x near one is left as it is, from either
  // side, so that nothing cancels.
  bool from_above = significand < LEADING_BIT + (LEADING_BIT >> LOG_STEPS);
  Wide known = times_ln_2(exponent - BIAS + !from_above);
  Wide half = (Wide)significand << (EXTENDED_BITS - FRACTION_BITS - 1);
  Wide t = (from_above ? half << 1 : -raise_towards_one(half, &known)) & EXTENDED_MASK >> LOG_STEPS;

  Bits u = t >> (EXTENDED_BITS - LOG_STEPS - FORMAT_BITS);
  Wide higher_terms = series_times(u, LOG_SERIES, LENGTH(LOG_SERIES), u, from_above);
  Wide log = ((from_above ? known + t : known - t) << (LOG_POINT - EXTENDED_BITS)) -
             (higher_terms >> (2 * FORMAT_BITS - 1 + 2 * LOG_STEPS - LOG_POINT));

  *scale = 2 * FORMAT_BITS - LOG_POINT;
  return normalize_wide(x < FLOAT_ONE ? -log : log, scale) >> (2 * FORMAT_BITS - EXTENDED_BITS);
}

// ln(x) * factor * 2^factor_scale, where `factor` is a word of fraction, or zero for no factor.
static inline Bits log_times(Bits x, Bits factor, int factor_scale) {
  if (is_zero(x)) return with_sign(true, FLOAT_INFINITY);
  if (is_negative(x) || is_nan(x)) return FLOAT_NAN;
  if (x == FLOAT_INFINITY) return x;
  if (x == FLOAT_ONE) return 0;
  int16_t scale;
  Wide log = log_magnitude(x, &scale);
  if (factor != 0) log = multiply_serially(log, factor, FORMAT_BITS);
  return round_scaled(x < FLOAT_ONE, log >> (EXTENDED_BITS - FORMAT_BITS), scale + factor_scale - FORMAT_BITS);
}

#define HALF_LOG2_E WORD(0xb8aa3b295c17f0bb)
#define TWICE_LOG10_E WORD(0xde5bd8a937287195)

static inline Bits log_base_e(Bits x) { return log_times(x, 0, 0); }
static inline Bits log_base_2(Bits x) { return log_times(x, HALF_LOG2_E, 1); }
static inline Bits log_base_10(Bits x) { return log_times(x, TWICE_LOG10_E, -1); }

// |x|^y, for x and y that are not NaNs.
static inline Bits power_of_magnitude(Bits x, Bits y) {
  Bits base = magnitude_of(x);
  if (base == FLOAT_ONE) return FLOAT_ONE;
  bool shrinks = (base < FLOAT_ONE) != is_negative(y);
  if (base == 0 || base == FLOAT_INFINITY) return shrinks ? 0 : FLOAT_INFINITY;
  int16_t scale;
  Wide product = multiply_serially(log_magnitude(base, &scale), significand_of(y), FRACTION_BITS + 1);
  return exp_of_scaled(shrinks, product, scale + exponent_field(y) - BIAS + 1);
}

static inline Bits power(Bits x, Bits y) {
  if (is_zero(y) || x == FLOAT_ONE) return FLOAT_ONE;
  int y_scale = exponent_field(y) - BIAS;
  Bits y_units = y_scale >= 0 && y_scale <= FRACTION_BITS ? significand_of(y) << y_scale : 0;
  bool y_whole = y_scale >= 0 && !(y_units & FRACTION_MASK);
  bool y_odd = y_whole && (y_units & LEADING_BIT);
  bool complex_result = is_negative(x) && is_finite(x) && !is_zero(x) && !y_whole;
  if (is_nan(x) || is_nan(y) || complex_result) return FLOAT_NAN;
  return with_sign(is_negative(x) && y_odd, power_of_magnitude(x, y));
}
