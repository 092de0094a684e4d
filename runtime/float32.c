// The operations on `float`, named __ssi2v_f32_*.
#define FORMAT_BITS 32
#include "float_generic.h"

enum { DOUBLE_FRACTION_BITS = 52, DOUBLE_BIAS = 1023, DOUBLE_EXPONENT_MAX = 2047 };

uint64_t __ssi2v_f32_widen(uint32_t x) {
  int zeros = leading_zeros((significand_of(x) | 1) << EXPONENT_BITS);
  int rebiased = exponent_of(x) + (DOUBLE_BIAS - BIAS) - zeros;
  uint64_t exponent = is_zero(x) ? 0 : is_finite(x) ? rebiased : DOUBLE_EXPONENT_MAX;
  uint64_t fraction = (x << zeros & FRACTION_MASK) | (is_nan(x) ? QUIET_BIT : 0);
  return (uint64_t)is_negative(x) << 63 | exponent << DOUBLE_FRACTION_BITS |
         fraction << (DOUBLE_FRACTION_BITS - FRACTION_BITS);
}
