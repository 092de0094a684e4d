// Rounding to whole numbers, and conversions to and from integers. None has a loop.
#pragma once

#include "float_format.h"

typedef enum { TOWARD_ZERO, DOWNWARD, UPWARD, NEAREST_AWAY, NEAREST_EVEN } Direction;

static inline Bits round_to_whole(Bits x, Direction direction) {
  int scale = exponent_field(x) - BIAS;
  bool below_one = scale < 0;
  Bits dropped = FRACTION_MASK >> (scale & (FORMAT_BITS - 1));

  bool odd = !below_one && (x & ~dropped & (dropped << 1 | 1)) != 0;
  bool half = below_one ? scale == -1 : (x & dropped & ~(dropped >> 1)) != 0;
  bool sticky = below_one ? (scale == -1 ? x & FRACTION_MASK : magnitude_of(x)) != 0 : (x & dropped >> 1) != 0;
  bool away = direction == DOWNWARD       ? is_negative(x) && (half || sticky)
              : direction == UPWARD       ? !is_negative(x) && (half || sticky)
              : direction == NEAREST_AWAY ? half
              : direction == NEAREST_EVEN ? half && (sticky || odd)
                                          : false;

  Bits rounded = away ? (x | dropped) + 1 : x & ~dropped;
  return scale >= FRACTION_BITS ? x : below_one ? with_sign(is_negative(x), away ? FLOAT_ONE : 0) : rounded;
}

Bits PUBLIC(trunc)(Bits x) { return round_to_whole(x, TOWARD_ZERO); }
Bits PUBLIC(floor)(Bits x) { return round_to_whole(x, DOWNWARD); }
Bits PUBLIC(ceil)(Bits x) { return round_to_whole(x, UPWARD); }
Bits PUBLIC(round)(Bits x) { return round_to_whole(x, NEAREST_AWAY); }
Bits PUBLIC(rint)(Bits x) { return round_to_whole(x, NEAREST_EVEN); }

// `aligned` is zero, or has its top bit set and worth 2^scale.
static inline Bits from_aligned(bool negative, uint64_t aligned, int scale) {
  bool sticky = aligned << (FRACTION_BITS + 3) != 0;
  return round_and_pack(negative, BIAS + scale, aligned >> (61 - FRACTION_BITS) | sticky);
}

static inline Bits from_magnitude(bool negative, uint64_t magnitude) {
  int zeros = __builtin_clzll(magnitude | 1);
  return from_aligned(negative, magnitude << zeros, 63 - zeros);
}

static inline Bits from_magnitude32(bool negative, uint32_t magnitude) {
  int zeros = __builtin_clz(magnitude | 1);
  return from_aligned(negative, (uint64_t)(magnitude << zeros) << 32, 31 - zeros);
}

Bits PUBLIC(from_unsigned)(uint64_t n) { return from_magnitude(false, n); }
Bits PUBLIC(from_signed)(int64_t n) { return from_magnitude(n < 0, n < 0 ? -(uint64_t)n : (uint64_t)n); }
Bits PUBLIC(from_unsigned32)(uint32_t n) { return from_magnitude32(false, n); }
Bits PUBLIC(from_signed32)(int32_t n) { return from_magnitude32(n < 0, n < 0 ? -(uint32_t)n : (uint32_t)n); }

// Truncates x to `width` bits of two's complement. Magnitudes from 2^limit up, and NaNs, give what they do on x86:
// only the top bit set.
static inline uint64_t to_integer(Bits x, int width, int limit) {
  int scale = exponent_field(x) - BIAS;
  uint64_t aligned = (uint64_t)(x | LEADING_BIT) << (63 - FRACTION_BITS) >> (64 - width);
  uint64_t magnitude = aligned >> (~scale & (width - 1));
  return scale < 0 ? 0 : scale >= limit ? (uint64_t)1 << (width - 1) : is_negative(x) ? -magnitude : magnitude;
}

uint64_t PUBLIC(to_unsigned)(Bits x) { return to_integer(x, 64, 64); }
int64_t PUBLIC(to_signed)(Bits x) { return (int64_t)to_integer(x, 64, 63); }
int32_t PUBLIC(to_signed32)(Bits x) { return (int32_t)to_integer(x, 32, 31); }
