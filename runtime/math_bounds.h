// The error that each function of math_approximate.c stays below, and how the host measures it. The tests and
// `ssi2v sim` both hold the functions to these bounds. No hardware includes this.
#pragma once

#include <math.h>

#include "math_real.h"

// Each function with its bound, in units of the last place.
#define APPROXIMATIONS(UNARY, BINARY)                                                                                  \
  UNARY(sin, 1) UNARY(cos, 1) UNARY(tan, 1) UNARY(atan, 1) BINARY(atan2, 1)                                            \
  UNARY(exp, 1) UNARY(exp2, 1) UNARY(log, 1) UNARY(log2, 1) UNARY(log10, 1) BINARY(pow, 1)                             \
  UNARY(asin, 4) UNARY(acos, 4) UNARY(sinh, 4) UNARY(cosh, 4) UNARY(tanh, 4)                                           \
  UNARY(expm1, 4) UNARY(log1p, 4) UNARY(cbrt, 4) BINARY(hypot, 4)

// glibc's powl(-inf, -2^63) is infinite where it should be zero. So large a power is even.
#define powl(x, y) (isinf(x) && fabsl(y) >= 0x1p63L ? powl(fabsl(x), y) : powl(x, y))

// In units of the last place. A NaN, zero or infinity that is due must be met exactly, and so must the sign.
static inline double error_of(Real ours, long double exact) {
  if (isnan(exact) || isnan(ours)) return isnan(exact) && isnan(ours) ? 0 : INFINITY;
  if (!signbit(ours) != !signbit(exact)) return INFINITY;
  if (isinf(exact) || exact == 0) return ours == exact ? 0 : INFINITY;
  long double overflow = ldexpl(1, BIAS + 1);
  int scale = ilogbl(exact);
  scale = scale < 1 - BIAS ? 1 - BIAS : scale > BIAS ? BIAS : scale;
  return ldexpl(fabsl(fminl(fabsl(ours), overflow) - fminl(fabsl(exact), overflow)), FRACTION_BITS - scale);
}
