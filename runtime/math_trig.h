// Sine, cosine and tangent, for arguments of any size.
#pragma once

#include "math_fixed.h"

// The binary expansion of 1 / (2 pi), as far as the largest argument needs it.
static const uint8_t TURNS_PER_RADIAN[] = {
  0x28, 0xbe, 0x60, 0xdb, 0x93, 0x91, 0x05, 0x4a, 0x7f, 0x09, 0xd5, 0xf4, 0x7d, 0x4d, 0x37,
  0x70, 0x36, 0xd8, 0xa5, 0x66, 0x4f, 0x10, 0xe4, 0x10, 0x7f,
#if FORMAT_BITS == 64
  0x94, 0x58, 0xea, 0xf7, 0xae, 0xf1, 0x58, 0x6d, 0xc9, 0x1b, 0x8e, 0x90, 0x93, 0x74, 0xb8,
  0x01, 0x92, 0x4b, 0xba, 0x82, 0x74, 0x64, 0x87, 0x3f, 0x87, 0x7a, 0xc7, 0x2c, 0x4a, 0x69,
  0xcf, 0xba, 0x20, 0x8d, 0x7d, 0x4b, 0xae, 0xd1, 0x21, 0x3a, 0x67, 0x1c, 0x09, 0xad, 0x17,
  0xdf, 0x90, 0x4e, 0x64, 0x75, 0x8e, 0x60, 0xd4, 0xce, 0x7d, 0x27, 0x21, 0x17, 0xe2, 0xef,
  0x7e, 0x4a, 0x0e, 0xc7, 0xfe, 0x25, 0xff, 0xf7, 0x81, 0x66, 0x03, 0xfb, 0xcb, 0xc4, 0x62,
  0xd6, 0x82, 0x9b, 0x47, 0xdb, 0x4d, 0x9f, 0xb3, 0xc9, 0xf2, 0xc2, 0x6d, 0xd3, 0xd1, 0x8f,
  0xd9, 0xa7, 0x97, 0xfa, 0x8b, 0x5d, 0x49, 0xee, 0xb1, 0xfa, 0xf9, 0x7c, 0x5e, 0xcf, 0x41,
  0xce, 0x7d, 0xe2, 0x94, 0xa4, 0xba, 0x9a, 0xfe, 0xd7, 0xec, 0x47, 0xe3, 0x57, 0x42, 0x15,
#endif
};

// sin(u pi/2) / u and cos(u pi/2), whose coefficients are (pi/2)^k / k! for odd and for even k.
static const Bits TRIG_SERIES[2][19] = {
  {
    WORD(0xc90fdaa22168c234), 0, WORD(0x52aef39896f94afa), 0, WORD(0x0a335e33bad570e9), 0,
    WORD(0x009969667315ec2d), 0, WORD(0x000541e0d21fb9e0), 0, WORD(0x00001e3074fde887), 0,
    WORD(0x0000007a3d0d3406), 0, WORD(0x000000016fadb9f1), 0, WORD(0x000000000355d865), 0,
    WORD(0x0000000000062901),
  },
  {
    WORD(0x8000000000000000), 0, WORD(0x9de9e64df22ef2d2), 0, WORD(0x20783e1036b58766), 0,
    WORD(0x02aba78fc797ff3f), 0, WORD(0x001e1f506891baba), 0, WORD(0x0000d368f9510254), 0,
    WORD(0x000003f3a7146ec7), 0, WORD(0x0000000db7127a25), 0, WORD(0x000000002418c585), 0,
    WORD(0x00000000004a8316),
  },
};
#define TRIG_TERMS (FORMAT_BITS == 32 ? 11 : 19)

// Below this size, sin x and tan x round to x, and cos x to one.
static inline bool is_tiny_angle(Bits x) { return exponent_field(x) < BIAS - FRACTION_BITS / 2 - 2; }

// The fractional part of |x| / (2 pi), by long multiplication from the lowest byte that matters. Bytes above the
// window would add only whole turns. Two words leave enough bits even for the float nearest a multiple of pi/2.
static inline Wide fraction_of_turn(Bits x) {
  int16_t scale = exponent_field(x) - BIAS - FRACTION_BITS;
  Bits multiplicand = significand_of(x) << (scale & 7), carry = 0;
  Wide turns = 0;
  for (int8_t step = 3 * FORMAT_BITS / 8 - 1; step >= 0; step--) {
    int16_t index = (scale >> 3) + step;
    Wide column = (Wide)multiplicand * (uint8_t)(index < 0 ? 0 : TURNS_PER_RADIAN[index]) + carry;
    turns = turns >> 8 | column << (2 * FORMAT_BITS - 8);
    carry = column >> 8;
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

// The sine or cosine of such a distance, as a multiple of UNIT between 0.7 and 1.6, times 2^*scale.
static inline Bits sine_or_cosine(Wide distance, bool cosine, int16_t *scale) {
  *scale = 0;
  Bits factor = cosine ? ~(Bits)0 : (Bits)(normalize_wide(distance, scale) >> FORMAT_BITS);
  return series_times(factor, TRIG_SERIES[cosine], TRIG_TERMS, distance >> FORMAT_BITS, true) >> FORMAT_BITS;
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
  Bits value = sine_or_cosine(distance, vertical, &scale);
  return round_scaled(negative, value, scale - (FORMAT_BITS - 1));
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
    cosine = sine_or_cosine(distance, vertical != pass, &cosine_scale);
  }

  Bits remainder = sine >> 2;
  Bits half_quotient = long_divide(&remainder, cosine >> 1, FORMAT_BITS - 1, FORMAT_BITS);
  bool negative = is_negative(x) ^ before_axis ^ vertical;
  return round_scaled(negative, half_quotient, sine_scale - cosine_scale - (FORMAT_BITS - 2));
}
