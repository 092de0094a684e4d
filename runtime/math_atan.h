// The angle of a point.
#pragma once

#include "math_fixed.h"

// A "word" is a fraction cut short to a Bits.
#define WORD(bits) ((Bits)((uint64_t)(bits) >> (64 - FORMAT_BITS)))
#define WIDEN(word) ((Wide)(word) << (PRECISE_BITS - FORMAT_BITS))

#define QUARTER_PI WORD(0xc90fdaa22168c234)

// atan(2^-k) for k from 0, as words of fraction.
static const Bits ROTATIONS[] = {
  QUARTER_PI, WORD(0x76b19c1586ed3da2), WORD(0x3eb6ebf25901bac5), WORD(0x1fd5ba9aac2f6dc6),
};

// atan(u) / u.
static const Wide ATAN_SERIES[] = {
  UNIT, UNIT / 3, UNIT / 5, UNIT / 7, UNIT / 9,
#if FORMAT_BITS == 64
  UNIT / 11, UNIT / 13, UNIT / 15, UNIT / 17, UNIT / 19,
#endif
};

// Rotates the point (*x, *y / 2^*gap) towards the x axis until its slope is below 1/8, and returns the angle covered.
// *y stays below twice *x.
static inline Bits rotate_towards_axis(Bits *x, Bits *y, int16_t *gap) {
  Bits angle = 0;
  for (int8_t step = 0; step < LENGTH(ROTATIONS); step++) {
    if (*gap != step) continue;
    if (*y >= *x) {
      Bits rotated_x = *x + (*y >> 2 * step);
      *y -= *x;
      *x = rotated_x;
      angle += ROTATIONS[step];
    }
    ++*gap;
    *y <<= 1;
  }
  return angle;
}

// atan(rise / run) for 0 < rise <= run, as a word of fraction times 2^*scale. *scale is left as it is, at zero, unless
// the angle is small and `may_scale` is set.
static inline Bits octant_angle(Bits rise, Bits run, bool may_scale, int16_t *scale) {
  int16_t x_exponent = exponent_of(run), y_exponent = exponent_of(rise);
  // Two spare bits make room for the rotations, which lengthen the vector.
  Bits x = normalize_at_once(significand_of(run), &x_exponent) << (EXPONENT_BITS - 2);
  Bits y = normalize_at_once(significand_of(rise), &y_exponent) << (EXPONENT_BITS - 2);
  int16_t gap = x_exponent - y_exponent;
  Bits rotated = rotate_towards_axis(&x, &y, &gap);

  Bits scaled_slope = long_divide(&y, x, FORMAT_BITS - 1, FORMAT_BITS);
  Bits slope = gap <= FORMAT_BITS ? scaled_slope >> (gap - 1) : 0;
  bool scaled = may_scale && rotated == 0;
  if (scaled) *scale = 1 - gap;
  Series series = {.terms = LENGTH(ATAN_SERIES), .is_even = true, .alternates = true};
  Wide rest = series_times(WIDEN(scaled ? scaled_slope : slope), ATAN_SERIES, series, WIDEN(slope));
  return rotated + (Bits)(rest >> (PRECISE_BITS - FORMAT_BITS - 1));
}

static inline Bits angle_of(Bits y, Bits x) {
  if (is_nan(x) || is_nan(y)) return FLOAT_NAN;
  bool steep = magnitude_of(y) > magnitude_of(x);
  Bits rise = magnitude_of(steep ? x : y), run = magnitude_of(steep ? y : x);
  bool on_axis = rise == 0 || (!is_finite(run) && is_finite(rise));
  bool reflected = steep || is_negative(x);

  int16_t scale = 0;
  Bits angle = on_axis ? 0 : octant_angle(rise, run, !reflected, &scale);
  if (reflected) {
    // With two bits before the point, the word for pi/4 reads as pi.
    Bits axis = steep ? QUARTER_PI >> 1 : QUARTER_PI;
    angle = steep && is_negative(x) ? axis + (angle >> 2) : axis - (angle >> 2);
    scale = 2;
  }
  return round_fraction(is_negative(y), WIDEN(angle), scale);
}
