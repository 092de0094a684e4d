// Sine, cosine and tangent, for arguments of any size.
#pragma once

#include "math_fixed.h"

// The binary expansion of 1 / (2 pi), as far as the largest argument needs it.
static const uint16_t TURNS_PER_RADIAN[] = {
  0x28be, 0x60db, 0x9391, 0x054a, 0x7f09, 0xd5f4, 0x7d4d, 0x3770, 0x36d8, 0xa566, 0x4f10, 0xe410, 0x7f94,
#if FORMAT_BITS == 64
  0x58ea, 0xf7ae, 0xf158, 0x6dc9, 0x1b8e, 0x9093, 0x74b8, 0x0192, 0x4bba, 0x8274, 0x6487, 0x3f87, 0x7ac7,
  0x2c4a, 0x69cf, 0xba20, 0x8d7d, 0x4bae, 0xd121, 0x3a67, 0x1c09, 0xad17, 0xdf90, 0x4e64, 0x758e, 0x60d4,
  0xce7d, 0x2721, 0x17e2, 0xef7e, 0x4a0e, 0xc7fe, 0x25ff, 0xf781, 0x6603, 0xfbcb, 0xc462, 0xd682, 0x9b47,
  0xdb4d, 0x9fb3, 0xc9f2, 0xc26d, 0xd3d1, 0x8fd9, 0xa797, 0xfa8b, 0x5d49, 0xeeb1, 0xfaf9, 0x7c5e, 0xcf41,
  0xce7d, 0xe294, 0xa4ba, 0x9afe, 0xd7ec, 0x47e3, 0x5742, 0x1580,
#endif
};

// sin(u pi/4) / u, and then cos(u pi/4). Their coefficients are (pi/4)^k / k!, for odd and for even k.
static const Wide TRIG_SERIES[] = {
  COEFFICIENT(0xc90fdaa22168c234, 0xc4c6), COEFFICIENT(0x14abbce625be52be, 0xabb8),
  COEFFICIENT(0x00a335e33bad570e, 0x923f), COEFFICIENT(0x000265a599cc57b0, 0xb7cc),
  COEFFICIENT(0x00000541e0d21fb9, 0xe06e), COEFFICIENT(0x000000078c1d3f7a, 0x21c7),
#if FORMAT_BITS == 64
  COEFFICIENT(0x0000000007a3d0d3, 0x4063), COEFFICIENT(0x000000000005beb6, 0xe7c5),
  COEFFICIENT(0x0000000000000355, 0xd865), COEFFICIENT(0x0000000000000001, 0x8a40),
#endif
  UNIT, COEFFICIENT(0x4ef4f326f9177969, 0x2b71),
  COEFFICIENT(0x040f07c206d6b0ec, 0xd4cc), COEFFICIENT(0x00155d3c7e3cbff9, 0xfc54),
  COEFFICIENT(0x00003c3ea0d12375, 0x75e8), COEFFICIENT(0x00000069b47ca881, 0x2a2e),
#if FORMAT_BITS == 64
  COEFFICIENT(0x000000007e74e28d, 0xd8f3), COEFFICIENT(0x00000000006db893, 0xd12c),
  COEFFICIENT(0x0000000000004831, 0x8b0b), COEFFICIENT(0x0000000000000025, 0x418b),
#endif
};

// Below this size, sin x and tan x round to x, and cos x to one.
static inline bool is_tiny_angle(Bits x) { return exponent_field(x) < BIAS - FRACTION_BITS / 2 - 2; }

// The fractional part of |x| / (2 pi), by long multiplication from the lowest digit that matters. Digits above the
// window would add only whole turns. Two words leave enough bits even for the float nearest a multiple of pi/2.
static inline Wide fraction_of_turn(Bits x) {
  int16_t scale = exponent_field(x) - BIAS - FRACTION_BITS;
  Wide multiplicand = (Wide)significand_of(x) << (scale & 15), carry = 0, turns = 0;
  for (int8_t step = 3 * FORMAT_BITS / 16 - 1; step >= 0; step--) {
    int16_t index = (scale >> 4) + step;
    Wide column = multiplicand * (uint16_t)(index < 0 ? 0 : TURNS_PER_RADIAN[index]) + carry;
    turns = turns >> 16 | column << (2 * FORMAT_BITS - 16);
    carry = column >> 16;
  }
  return turns;
}

// The distance in right angles, at most 1/2, from |x| to the nearest axis. Axes are numbered anticlockwise, modulo 4.
static inline Wide distance_to_axis(Bits x, uint8_t *axis, bool *before_axis) {
  Wide turns = fraction_of_turn(x), past_axis = turns << 2;
  *before_axis = past_axis >> (2 * FORMAT_BITS - 1);
  *axis = (turns >> (2 * FORMAT_BITS - 2)) + *before_axis;
  return *before_axis ? ~past_axis : past_axis;
}

// The sine or cosine of such a distance, as a multiple of UNIT between 0.35 and 1, times 2^*scale.
static inline Wide sine_or_cosine(Wide distance, bool cosine, int16_t *scale) {
  int unused_bits = 2 * FORMAT_BITS - PRECISE_BITS;
  *scale = 0;
  Wide factor = cosine ? PRECISE_MASK : normalize_wide(distance << 1, scale) >> unused_bits;
  Series series = {.terms = LENGTH(TRIG_SERIES) / 2, .is_even = true, .alternates = true, .is_second = cosine};
  return series_times(factor, TRIG_SERIES, series, distance << 1 >> unused_bits);
}

// sin x, or with `cosine` sin(|x| + pi/2), so that a design that needs both can share one unit.
static inline Bits sinusoid(Bits x, bool cosine) {
  if (!is_finite(x)) return FLOAT_NAN;
  if (is_tiny_angle(x)) return cosine ? FLOAT_ONE : x;
  uint8_t axis;
  bool before_axis;
  Wide distance = distance_to_axis(x, &axis, &before_axis);
  axis += cosine;
  bool vertical = axis & 1;
  bool negative = (axis >> 1 & 1) ^ (before_axis && !vertical) ^ (is_negative(x) && !cosine);
  int16_t scale;
  Wide value = sine_or_cosine(distance, vertical, &scale);
  return round_fraction(negative, value, scale + 1);
}

static inline Bits tangent(Bits x) {
  if (!is_finite(x)) return FLOAT_NAN;
  if (is_tiny_angle(x)) return x;
  uint8_t axis;
  bool before_axis;
  Wide distance = distance_to_axis(x, &axis, &before_axis);
  bool vertical = axis & 1;

  // Two passes through one series unit give sin x and then cos x.
  Bits sine = 0, cosine = 0;
  int16_t sine_scale = 0, cosine_scale = 0;
  for (int8_t pass = 0; pass < 2; pass++) {
    sine = cosine;
    sine_scale = cosine_scale;
    cosine = sine_or_cosine(distance, vertical != pass, &cosine_scale) >> (PRECISE_BITS - FORMAT_BITS);
  }

  Bits remainder = sine >> 2;
  Bits half_quotient = long_divide(&remainder, cosine >> 1, FORMAT_BITS - 1, FORMAT_BITS);
  bool negative = is_negative(x) ^ before_axis ^ vertical;
  return round_fraction(negative, (Wide)half_quotient << (PRECISE_BITS - FORMAT_BITS), sine_scale - cosine_scale + 2);
}
