// The libm functions that take a float apart or rescale it.
#pragma once

#include "float_format.h"

static inline Bits copy_sign(Bits x, Bits sign) { return with_sign(is_negative(sign), magnitude_of(x)); }

static inline Bits times_power_of_two(Bits x, int power) {
  if (!is_finite(x)) return x;
  // A power this large already takes any nonzero float out of range.
  const int limit = 2 * EXPONENT_MAX;
  int16_t clamped = power > limit ? limit : power < -limit ? -limit : power;
  int16_t scale = exponent_of(x) - BIAS - (FORMAT_BITS - 1) + clamped;
  return round_scaled(is_negative(x), significand_of(x) << EXPONENT_BITS, scale);
}

// x as a value in [1/2, 1) times 2^*power.
static inline Bits split_power_of_two(Bits x, int *power) {
  int16_t exponent = BIAS - 1;
  if (is_finite(x) && !is_zero(x))
    x = with_sign(is_negative(x), (FLOAT_ONE - LEADING_BIT) | (normalize(x, &exponent) & FRACTION_MASK));
  *power = exponent - (BIAS - 1);
  return x;
}

static inline Bits fractional_part(Bits x) {
  int scale = exponent_field(x) - BIAS;
  if (scale < 0 || is_nan(x)) return x;
  Bits fraction = scale < FRACTION_BITS ? x << (EXPONENT_BITS + 1) << scale : 0;
  return round_scaled(is_negative(x), fraction, -FORMAT_BITS);
}
