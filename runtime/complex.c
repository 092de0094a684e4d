// Clang multiplies complex numbers in line, and calls this only if both parts come out as NaN. C then wants an
// infinite result wherever an operand or a partial product is infinite.
#include "math_real.h"

#if FORMAT_BITS == 32
typedef _Complex float Complex;
#define MULTIPLY __mulsc3
#else
typedef _Complex double Complex;
#define MULTIPLY __muldc3
#endif

static inline bool infinite(Real x) { return is_infinite(bits_of(x)); }

// What a part of an operand says of the direction of an infinite result.
static inline Real direction(Real part, bool is_of_infinity) {
  if (!is_of_infinity && !is_nan(bits_of(part))) return part;
  return value_of(with_sign(is_negative(bits_of(part)), infinite(part) ? FLOAT_ONE : 0));
}

Complex MULTIPLY(Real a, Real b, Real c, Real d) {
  bool left = infinite(a) || infinite(b), right = infinite(c) || infinite(d), is_infinite_product = left || right;
  // These loops are rare and may be slow, so each has a single multiplier.
  Real parts[] = {a, b, c, d}, products[4];
  for (int i = 0; i < 4; i++) is_infinite_product |= infinite(parts[i / 2] * parts[2 + i % 2]);
  for (int i = 0; i < 4; i++) products[i] = direction(parts[i / 2], left) * direction(parts[2 + i % 2], right);
  Real sums[2];
  for (int i = 0; i < 2; i++) {
    Bits sum = bits_of(products[i] + (i ? products[2] : -products[3]));
    bool has_direction = is_infinite_product && !is_zero(sum) && !is_nan(sum);
    sums[i] = value_of(has_direction ? with_sign(is_negative(sum), FLOAT_INFINITY) : FLOAT_NAN);
  }
  return __builtin_complex(sums[0], sums[1]);
}
