// The operations on `double`, named __ssi2v_f64_*.
#define FORMAT_BITS 64
#include "float_generic.h"

enum {
  SINGLE_FRACTION_BITS = 23,
  SINGLE_BIAS = 127,
  SINGLE_EXPONENT_MAX = 255,
  SINGLE_INFINITY = 0x7f800000,
  SINGLE_NAN = 0x7fc00000,
};

uint32_t __ssi2v_f64_narrow(uint64_t x) {
  int exponent = exponent_field(x) - (BIAS - SINGLE_BIAS);
  int shift = exponent > 0 ? 0 : exponent < -30 ? 31 : (1 - exponent) & 31;
  Bits with_round_bits = shift_right_sticky(significand_of(x), FRACTION_BITS - SINGLE_FRACTION_BITS - 2);
  uint32_t significand = shift_right_sticky(with_round_bits, shift);

  uint32_t field = exponent > 0 ? exponent & SINGLE_EXPONENT_MAX : 0;
  uint32_t truncated = field << SINGLE_FRACTION_BITS | (significand >> 2 & LOW_BITS(SINGLE_FRACTION_BITS));
  bool round_up = (significand & 2) && (significand & 5);
  uint32_t overflowed = is_nan(x) ? SINGLE_NAN : SINGLE_INFINITY;
  return (uint32_t)is_negative(x) << 31 | (exponent >= SINGLE_EXPONENT_MAX ? overflowed : truncated + round_up);
}
