// x * y + z with a single rounding.
#pragma once

#include "float_format.h"

#define WIDE_BITS (2 * FORMAT_BITS)
// Significands are placed so that a product ends one bit below the top of a Wide, which leaves room for a carry.
#define FUSED_POINT (WIDE_BITS - 3)

static inline Wide shift_wide_sticky(Wide value, int distance) {
  if (distance >= WIDE_BITS) return value != 0;
  return value >> distance | (value >> distance << distance != value);
}

static inline Bits fused_sum(Bits x, Bits y, Bits z) {
  bool negative = is_negative(x) != is_negative(y), subtracts = negative != is_negative(z);
  bool is_zero_product = is_zero(x) || is_zero(y);
  if (is_nan(x) || is_nan(y) || is_nan(z)) return FLOAT_NAN;
  if (is_infinite(x) || is_infinite(y))
    return is_zero_product || (is_infinite(z) && subtracts) ? FLOAT_NAN : with_sign(negative, FLOAT_INFINITY);
  if (is_zero_product || is_infinite(z)) return is_zero(z) && subtracts ? 0 : z;

  int16_t x_exponent, y_exponent, z_exponent;
  Wide product = (Wide)normalize(x, &x_exponent) * normalize(y, &y_exponent) << (FUSED_POINT - 2 * FRACTION_BITS);
  Wide addend = is_zero(z) ? 0 : (Wide)normalize(z, &z_exponent) << (FUSED_POINT - FRACTION_BITS);
  int16_t exponent = x_exponent + y_exponent - BIAS, gap = is_zero(z) ? 0 : exponent - z_exponent;
  Wide kept = gap < 0 ? addend : product, aligned = shift_wide_sticky(gap < 0 ? product : addend, gap < 0 ? -gap : gap);
  bool flips = subtracts && aligned > kept;
  Wide sum = !subtracts ? kept + aligned : flips ? aligned - kept : kept - aligned;
  if (sum == 0) return 0;

  Bits high = sum >> FORMAT_BITS;
  int zeros = (high ? 0 : FORMAT_BITS) + leading_zeros(high ? high : (Bits)sum);
  int16_t scale = (gap < 0 ? z_exponent : exponent) - BIAS - FUSED_POINT + FORMAT_BITS - zeros;
  return round_scaled((gap < 0 ? is_negative(z) : negative) != flips, shift_wide_sticky(sum << zeros, FORMAT_BITS), scale);
}
