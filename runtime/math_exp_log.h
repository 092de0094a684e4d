// Exponentials, logarithms and powers. A table brings the argument near zero or one, and a short series does the rest.
#pragma once

#include "math_fixed.h"

#define HALF_LOG2_E FRACTION(0xb8aa3b295c17f0bb, 0xbe87)
#define TWICE_LOG10_E FRACTION(0xde5bd8a937287195, 0x355b)

#define EXP_TABLE_BITS 5

// 2^(k/32) / 2.
static const Wide HALF_POWERS[1 << EXP_TABLE_BITS] = {
  FRACTION(0x8000000000000000, 0x0000), FRACTION(0x82cd8698ac2ba1d7, 0x3e2a), FRACTION(0x85aac367cc487b14, 0xc5c9),
  FRACTION(0x88980e8092da8527, 0x5df8), FRACTION(0x8b95c1e3ea8bd6e6, 0xfbe4), FRACTION(0x8ea4398b45cd53c0, 0x2dc0),
  FRACTION(0x91c3d373ab11c336, 0x0fd6), FRACTION(0x94f4efa8fef70961, 0x2e8a), FRACTION(0x9837f0518db8a96f, 0x46ad),
  FRACTION(0x9b8d39b9d54e5538, 0xa2a8), FRACTION(0x9ef5326091a111ad, 0xa091), FRACTION(0xa27043030c496818, 0x9b7a),
  FRACTION(0xa5fed6a9b15138ea, 0x1cbd), FRACTION(0xa9a15ab4ea7c0ef8, 0x541e), FRACTION(0xad583eea42a14ac6, 0x4980),
  FRACTION(0xb123f581d2ac258f, 0x87d0), FRACTION(0xb504f333f9de6484, 0x597d), FRACTION(0xb8fbaf4762fb9ee9, 0x1b87),
  FRACTION(0xbd08a39f580c36be, 0xa881), FRACTION(0xc12c4cca66709456, 0x7c45), FRACTION(0xc5672a115506dadd, 0x3e2a),
  FRACTION(0xc9b9bd866e2f27a2, 0x80e1), FRACTION(0xce248c151f8480e3, 0xe235), FRACTION(0xd2a81d91f12ae45a, 0x1224),
  FRACTION(0xd744fccad69d6af4, 0x39a6), FRACTION(0xdbfbb797daf23755, 0x3d84), FRACTION(0xe0ccdeec2a94e111, 0x0658),
  FRACTION(0xe5b906e77c8348a8, 0x1e5e), FRACTION(0xeac0c6e7dd24392e, 0xd02d), FRACTION(0xefe4b99bdcdaf5cb, 0x4656),
  FRACTION(0xf5257d152486cc2c, 0x7b9d), FRACTION(0xfa83b2db722a033a, 0x7c25),
};

// 2^(u/32): the coefficient of u^k is (ln 2 / 32)^k / k!.
static const Wide EXP2_SERIES[] = {
  UNIT, COEFFICIENT(0x058b90bfbe8e7bcd, 0x5e4f),
  COEFFICIENT(0x000f5fdeffc162c7, 0x5437), COEFFICIENT(0x00001c6b08d704a0, 0xbf8b),
  COEFFICIENT(0x000000276556df74, 0x9cee),
#if FORMAT_BITS == 64
  COEFFICIENT(0x000000002bb0ffcf, 0x14ce), COEFFICIENT(0x0000000000286122, 0x5f0d),
  COEFFICIENT(0x0000000000001ffc, 0xbfc5), COEFFICIENT(0x0000000000000016, 0x2c02),
#endif
};

// 2 to the power of fraction * 2^scale, or of its negation. The fraction is at least 1/8.
static inline Bits exp2_of_scaled(bool negative, Wide fraction, int16_t scale) {
  int whole_bits = EXPONENT_BITS + 2;
  if (scale < -FRACTION_BITS - 2) return FLOAT_ONE;
  if (scale > whole_bits + 1) return negative ? 0 : FLOAT_INFINITY;
  Wide magnitude = fraction << (whole_bits + 1) >> ((whole_bits + 1 - scale) & (2 * FORMAT_BITS - 1));
  Wide power = negative ? ~magnitude : magnitude;
  int16_t twos = power >> PRECISE_BITS;
  Wide known = HALF_POWERS[(power & PRECISE_MASK) >> (PRECISE_BITS - EXP_TABLE_BITS)];
  Series series = {.terms = LENGTH(EXP2_SERIES)};
  return round_fraction(false, series_times(known, EXP2_SERIES, series, power << EXP_TABLE_BITS & PRECISE_MASK), twos + 2);
}

// Zeros, subnormals and infinities need no cases of their own: their scales are out of range.
static inline Bits exp_base_2(Bits x) {
  if (is_nan(x)) return FLOAT_NAN;
  return exp2_of_scaled(is_negative(x), fraction_of_significand(significand_of(x)), exponent_field(x) - BIAS + 1);
}

static inline Bits exp_base_e(Bits x) {
  if (is_nan(x)) return FLOAT_NAN;
  Wide fraction = times(HALF_LOG2_E, fraction_of_significand(significand_of(x)));
  return exp2_of_scaled(is_negative(x), fraction, exponent_field(x) - BIAS + 2);
}

// (e^u - 1) / u: the coefficient of u^k is 1 / (k + 1)!.
static const Wide EXP_SERIES[] = {
  UNIT, UNIT / 2, UNIT / 6, UNIT / 24, UNIT / 120, UNIT / 720, UNIT / 5040, UNIT / 40320, UNIT / 362880,
#if FORMAT_BITS == 64
  UNIT / 3628800, UNIT / 39916800, UNIT / 479001600, UNIT / 6227020800, UNIT / 87178291200, UNIT / 1307674368000,
  UNIT / 20922789888000,
#endif
};

// e^x - 1 for |x| < 1/2, where subtracting one would cancel.
static inline Bits exp_less_one_near_zero(Bits x) {
  int16_t scale = exponent_field(x) - BIAS + 1;
  if (scale < -FRACTION_BITS - 2) return x;
  Wide fraction = fraction_of_significand(significand_of(x));
  Series series = {.terms = LENGTH(EXP_SERIES), .alternates = is_negative(x)};
  Wide product = series_times(fraction, EXP_SERIES, series, fraction >> (-scale & (FORMAT_BITS - 1)));
  return round_fraction(is_negative(x), product, scale + 1);
}

#define LOG_TABLE_BITS 6
// The bits after the point in a signed logarithm, and in a reciprocal.
#define LOG_POINT (PRECISE_BITS - 1 + LOG_TABLE_BITS)
#define RECIPROCAL_POINT (LIMB_BITS - 1)
#define LOGARITHM(high, low) FIXED(high, low, LOG_POINT)
#define LN_2 LOGARITHM(0xb17217f7d1cf79ab, 0xc9e3)

// 1 / (1 + k/64), rounded up.
static const uint32_t RECIPROCALS[1 << LOG_TABLE_BITS] = {
  0x20000, 0x1f820, 0x1f07d, 0x1e914, 0x1e1e2, 0x1dae7, 0x1d41e, 0x1cd86, 0x1c71d, 0x1c0e1, 0x1bad0, 0x1b4e9,
  0x1af29, 0x1a98f, 0x1a41b, 0x19ec9, 0x1999a, 0x1948c, 0x18f9d, 0x18acc, 0x18619, 0x18182, 0x17d06, 0x178a5,
  0x1745e, 0x1702f, 0x16c17, 0x16817, 0x1642d, 0x16059, 0x15c99, 0x158ee, 0x15556, 0x151d1, 0x14e5f, 0x14afe,
  0x147af, 0x14470, 0x14142, 0x13e23, 0x13b14, 0x13814, 0x13522, 0x1323f, 0x12f69, 0x12ca0, 0x129e5, 0x12736,
  0x12493, 0x121fc, 0x11f71, 0x11cf1, 0x11a7c, 0x11812, 0x115b2, 0x1135d, 0x11112, 0x10ed0, 0x10c98, 0x10a69,
  0x10843, 0x10625, 0x10411, 0x10205,
};

// Minus the logarithm of each of those.
static const Wide RECIPROCAL_LOGS[1 << LOG_TABLE_BITS] = {
  LOGARITHM(0x0000000000000000, 0x0000), LOGARITHM(0x03f7d51627807b24, 0x9ec5), LOGARITHM(0x07e032c3b854b822, 0xd647),
  LOGARITHM(0x0bb9b47b358e7559, 0x1d90), LOGARITHM(0x0f8508600931532b, 0x690f), LOGARITHM(0x134151963ee3c455, 0xaba6),
  LOGARITHM(0x16f06a8afa8b45e3, 0x3bad), LOGARITHM(0x1a92193a589d6061, 0x4c90), LOGARITHM(0x1e26b76e3772e34f, 0x4079),
  LOGARITHM(0x21aeaaf9ae3eafff, 0x423a), LOGARITHM(0x252a65f047ea4542, 0xb6a3), LOGARITHM(0x2899d0d9ba0c3092, 0xb9d5),
  LOGARITHM(0x2bfe08e15e47a419, 0x9353), LOGARITHM(0x2f570c0421c41237, 0x7ed6), LOGARITHM(0x32a4413a02f560fc, 0x1a68),
  LOGARITHM(0x35e7849d01e1e5ae, 0x0a15), LOGARITHM(0x391faf8f3d344202, 0xf69a), LOGARITHM(0x3c4d76dc8305b9f7, 0x3259),
  LOGARITHM(0x3f719cdae744449d, 0x9c5d), LOGARITHM(0x428c4b89d8638b97, 0xd045), LOGARITHM(0x459d0aaec3b83255, 0xca32),
  LOGARITHM(0x48a4b3ef4bad9385, 0x4ad2), LOGARITHM(0x4ba382eb8494c270, 0x0879), LOGARITHM(0x4e990b55a7e9a6d5, 0x4a34),
  LOGARITHM(0x51858f08a37af51e, 0xe25b), LOGARITHM(0x546a081cf302995b, 0xca9e), LOGARITHM(0x5746cafd63ef28d3, 0x4b9b),
  LOGARITHM(0x5a1ac67a7c24b75b, 0xd3f2), LOGARITHM(0x5ce707dafe6016fc, 0x34c0), LOGARITHM(0x5fab36ee4330f495, 0xb85f),
  LOGARITHM(0x6268721b159166e0, 0xb2c8), LOGARITHM(0x651dac70b8e3d479, 0xd391), LOGARITHM(0x67cc0fb31e612520, 0x338b),
  LOGARITHM(0x6a73506a7ae3216b, 0x9ff5), LOGARITHM(0x6d1321ef77456867, 0x23a9), LOGARITHM(0x6facc276b6b5e7ed, 0xb07c),
  LOGARITHM(0x723f271eac886701, 0x531f), LOGARITHM(0x74cb99f815af5107, 0x7c67), LOGARITHM(0x775110133432711e, 0xf5e4),
  LOGARITHM(0x79d0df875d901f2d, 0x7e99), LOGARITHM(0x7c49fd7ec41bb178, 0x1cf9), LOGARITHM(0x7ebcfa3df8ec75ae, 0x15e3),
  LOGARITHM(0x812a6d2d31a7f5e1, 0x8dff), LOGARITHM(0x839148e11f6be975, 0xa679), LOGARITHM(0x85f2ff21567403d8, 0x2207),
  LOGARITHM(0x884f5cf17264b699, 0xca4f), LOGARITHM(0x8aa55297f7f7221e, 0x536b), LOGARITHM(0x8cf661a3961345ec, 0x995d),
  LOGARITHM(0x8f425af3b4066d1a, 0x173b), LOGARITHM(0x91890ebe121a0b4c, 0xf4cb), LOGARITHM(0x93ca4c948210c0ec, 0x6216),
  LOGARITHM(0x9606c96a4786518e, 0xe704), LOGARITHM(0x983e599a8a85ec7d, 0xadc9), LOGARITHM(0x9a70d0ed015690c6, 0xf49e),
  LOGARITHM(0x9c9eee9ab270cd3c, 0x2214), LOGARITHM(0x9ec79d53a5e9ccc4, 0xc6c0), LOGARITHM(0xa0eb9f42959539f8, 0xa0bf),
  LOGARITHM(0xa30bbe1114f5ff13, 0x1048), LOGARITHM(0xa526e2ede3f59ee6, 0xb8d3), LOGARITHM(0xa73dda8e222f4703, 0x3bca),
  LOGARITHM(0xa9508133474d17f0, 0x941b), LOGARITHM(0xab5facada1dec9d5, 0xb5c0), LOGARITHM(0xad694661f201460d, 0x7547),
  LOGARITHM(0xaf6f1f4996e55fce, 0xdedc),
};

// ln(1 + t) / t, in terms of u = t * 2^LOG_TABLE_BITS.
#define LOG_TERM(k) ((UNIT >> LOG_TABLE_BITS * (k)) / ((k) + 1))
static const Wide LOG_SERIES[] = {
  LOG_TERM(0), LOG_TERM(1), LOG_TERM(2), LOG_TERM(3), LOG_TERM(4), LOG_TERM(5),
#if FORMAT_BITS == 64
  LOG_TERM(6), LOG_TERM(7), LOG_TERM(8), LOG_TERM(9), LOG_TERM(10),
#endif
};

// |ln x| as a fraction of at least 1/2 times 2^*scale, for a finite x > 0 other than one.
//
// x becomes a power of two, over a reciprocal from the table, times 1 + t. Near one that would cancel, so there x is
// just 1 + t or 1 - t, and t is normalised. Elsewhere that shifter is free to normalise a subnormal x.
static inline Wide log_magnitude(Bits x, int16_t *scale) {
  int rest_bits = FRACTION_BITS - LOG_TABLE_BITS;
  bool just_above = x >> rest_bits == FLOAT_ONE >> rest_bits;
  bool just_below = x >> rest_bits == (FLOAT_ONE - 1) >> rest_bits;
  bool is_near = just_above || just_below;
  // This is t in units of 2^-(FRACTION_BITS + 1).
  Bits distance = (just_below ? -x : x << 1) & LOW_BITS(rest_bits + 1);

  int16_t exponent = is_near ? 0 : exponent_of(x) - BIAS;
  Bits significand = normalize_at_once(is_near ? distance : significand_of(x), &exponent);
  int entry = (significand & FRACTION_MASK) >> rest_bits;
  Wide reduced = (Wide)significand * RECIPROCALS[entry];
  Wide t = is_near ? (Wide)distance << (RECIPROCAL_POINT - 1) : reduced;
  Wide u = (t << (2 * FORMAT_BITS - rest_bits - RECIPROCAL_POINT)) >> (2 * FORMAT_BITS - PRECISE_BITS);

  Series series = {.terms = LENGTH(LOG_SERIES), .alternates = !just_below};
  Wide rest = series_times(is_near ? fraction_of_significand(significand) : u, LOG_SERIES, series, u);
  Wide log = rest + (is_near ? 0 : (Wide)exponent * LN_2 + RECIPROCAL_LOGS[entry]);

  int spare_bits = 2 * FORMAT_BITS - LOG_POINT - EXPONENT_BITS;
  *scale = EXPONENT_BITS + (is_near ? exponent + LOG_TABLE_BITS : 0);
  Wide magnitude = (x < FLOAT_ONE && !is_near ? ~log : log) << spare_bits;
  // The logarithm is at least 2^-(LOG_TABLE_BITS + 2), so its top word is never zero.
  int zeros = __builtin_clz((uint32_t)(magnitude >> (2 * FORMAT_BITS - 32)) | 1);
  *scale -= zeros;
  return magnitude << zeros >> (2 * FORMAT_BITS - PRECISE_BITS);
}

// ln(x) * factor * 2^factor_scale, where `factor` is a fraction, or zero for no factor.
static inline Bits log_times(Bits x, Wide factor, int factor_scale) {
  int16_t scale;
  Wide log = log_magnitude(x, &scale);
  Bits rounded = round_fraction(x < FLOAT_ONE, factor == 0 ? log : times(factor, log), scale + factor_scale);
  if (is_zero(x)) return with_sign(true, FLOAT_INFINITY);
  if (is_negative(x) || is_nan(x)) return FLOAT_NAN;
  return x == FLOAT_INFINITY ? x : x == FLOAT_ONE ? 0 : rounded;
}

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
  Wide log = log_magnitude(base, &scale);
  Wide product = times(log, times(HALF_LOG2_E, fraction_of_significand(significand_of(y))));
  return exp2_of_scaled(shrinks, product, scale + exponent_field(y) - BIAS + 2);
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
