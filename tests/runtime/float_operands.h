// Operands that reach the corners of the format that FORMAT_BITS names.
#pragma once

#include <math.h>

#include "../../runtime/math_real.h"
#include "check.h"

static inline bool same(Real a, Real b) { return bits_of(a) == bits_of(b) || (isnan(a) && isnan(b)); }

static const Bits CORNERS[] = {
  0, 1, 2, 3, QUIET_BIT, FRACTION_MASK, LEADING_BIT, LEADING_BIT + 1,
  FLOAT_ONE - LEADING_BIT - 1, FLOAT_ONE - LEADING_BIT, FLOAT_ONE - 1, FLOAT_ONE, FLOAT_ONE + 1, FLOAT_ONE + QUIET_BIT,
  FLOAT_ONE + LEADING_BIT, FLOAT_ONE + LEADING_BIT + QUIET_BIT / 2, FLOAT_ONE + LEADING_BIT + QUIET_BIT,
  FLOAT_ONE + FRACTION_BITS * LEADING_BIT - 1, FLOAT_ONE + FRACTION_BITS * LEADING_BIT + 1,
  FLOAT_ONE + (FRACTION_BITS + 1) * LEADING_BIT + 1,
  FLOAT_ONE + 31 * LEADING_BIT, FLOAT_ONE + 63 * LEADING_BIT, FLOAT_ONE + 64 * LEADING_BIT - 1,
  FLOAT_INFINITY - LEADING_BIT, FLOAT_INFINITY - 1, FLOAT_INFINITY, FLOAT_NAN,
};
#define SIGNED_CORNERS (2 * COUNT(CORNERS))

static inline Bits corner(size_t index) { return with_sign(index & 1, CORNERS[index / 2]); }

static inline Bits random_with_exponent(int low, int high) {
  int exponent = random_between(low, high);
  Bits field = exponent < 0 ? 0 : exponent > EXPONENT_MAX ? EXPONENT_MAX : exponent;
  Bits sign = random_bits() & SIGN_BIT;
  return sign | field << FRACTION_BITS | (random_pattern() & FRACTION_MASK);
}

// A few places up or down from x.
static inline Bits random_neighbour(Bits x) { return x + random_between(-4, 4); }

static inline Bits random_operand(void) {
  switch (random_below(8)) {
  case 0: return corner(random_below(SIGNED_CORNERS));
  case 1: return random_with_exponent(-3, 3);
  case 2: return random_with_exponent(EXPONENT_MAX - 4, EXPONENT_MAX);
  case 3:
  case 4: return random_with_exponent(BIAS - 3, BIAS + 66);
  default: return random_with_exponent(0, EXPONENT_MAX);
  }
}

// A second operand that makes a sum cancel or tie, or a product or quotient land at either end of the range.
static inline Bits random_partner(Bits a) {
  int exponent = exponent_field(a), reach = FRACTION_BITS + 4;
  int edge = random_below(2) ? random_between(-reach, 2) : EXPONENT_MAX - 1;
  switch (random_below(8)) {
  case 0: return random_neighbour(a ^ (random_bits() & SIGN_BIT));
  case 1: return random_with_exponent(exponent - 2, exponent + 2);
  case 2:
  case 3: return random_with_exponent(exponent - reach, exponent + reach);
  case 4: return random_with_exponent(edge + BIAS - exponent, edge + BIAS - exponent + 1);
  case 5: return random_with_exponent(exponent + BIAS - edge - 1, exponent + BIAS - edge);
  default: return random_operand();
  }
}
