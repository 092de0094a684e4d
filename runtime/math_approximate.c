// The functions of <math.h> that may differ from the host's, within the bounds in math_bounds.h. None of them sets
// errno.
#include "math_atan.h"
#include "math_exp_log.h"
#include "math_real.h"
#include "math_scale.h"
#include "math_trig.h"

Real MATH(exp)(Real x) { return value_of(exp_base_e(bits_of(x))); }
Real MATH(exp2)(Real x) { return value_of(exp_base_2(bits_of(x))); }
Real MATH(log)(Real x) { return value_of(log_base_e(bits_of(x))); }
Real MATH(log2)(Real x) { return value_of(log_base_2(bits_of(x))); }
Real MATH(log10)(Real x) { return value_of(log_base_10(bits_of(x))); }
Real MATH(pow)(Real x, Real y) { return value_of(power(bits_of(x), bits_of(y))); }

Real MATH(sin)(Real x) { return value_of(sinusoid(bits_of(x), false)); }
Real MATH(cos)(Real x) { return value_of(sinusoid(bits_of(x), true)); }
Real MATH(tan)(Real x) { return value_of(tangent(bits_of(x))); }
Real MATH(atan)(Real x) { return value_of(angle_of(bits_of(x), FLOAT_ONE)); }
Real MATH(atan2)(Real y, Real x) { return value_of(angle_of(bits_of(y), bits_of(x))); }

// The rest are made of those above, and round several times.

static inline Real absolute(Real x) { return value_of(magnitude_of(bits_of(x))); }
static inline Real signed_as(Real x, Real sign) { return value_of(copy_sign(bits_of(x), bits_of(sign))); }
static inline Real scaled(Real x, int power) { return value_of(times_power_of_two(bits_of(x), power)); }
static inline Real root(Real x) { return value_of(PUBLIC(sqrt)(bits_of(x))); }

Real MATH(asin)(Real x) { return MATH(atan2)(x, root((1 - x) * (1 + x))); }
Real MATH(acos)(Real x) { return MATH(atan2)(root((1 - x) * (1 + x)), x); }

Real MATH(expm1)(Real x) {
  return exponent_field(bits_of(x)) < BIAS - 1 ? value_of(exp_less_one_near_zero(bits_of(x))) : MATH(exp)(x) - 1;
}

// The quotient makes up for the rounding of the sum.
Real MATH(log1p)(Real x) {
  Real sum = 1 + x;
  return sum == 1 || bits_of(x) == FLOAT_INFINITY ? x : MATH(log)(sum) * (x / (sum - 1));
}

// From here on, e^-x is lost in the rounding of e^x.
#define ONE_SIDED 20

// It may be finite though e^x is not.
static inline Real half_of_exp(Real x) {
  Real factor = MATH(exp)(x / 2);
  return factor / 2 * factor;
}

Real MATH(sinh)(Real x) {
  if (absolute(x) > ONE_SIDED) return signed_as(half_of_exp(absolute(x)), x);
  Real growth = MATH(expm1)(absolute(x));
  return signed_as((growth + growth / (growth + 1)) / 2, x);
}

Real MATH(cosh)(Real x) {
  if (absolute(x) > ONE_SIDED) return half_of_exp(absolute(x));
  Real growth = MATH(exp)(absolute(x));
  return (growth + 1 / growth) / 2;
}

Real MATH(tanh)(Real x) {
  Real growth = MATH(expm1)(2 * (absolute(x) > ONE_SIDED ? ONE_SIDED : absolute(x)));
  return signed_as(growth / (growth + 2), x);
}

// Scaling by a power of two keeps the squares in range, and whole results exact.
Real MATH(hypot)(Real x, Real y) {
  if (is_infinite(bits_of(x)) || is_infinite(bits_of(y))) return value_of(FLOAT_INFINITY);
  int scale = exponent_field(bits_of(absolute(x) < absolute(y) ? y : x)) - BIAS;
  Real a = scaled(x, -scale), b = scaled(y, -scale);
  return scaled(root(a * a + b * b), scale);
}

// A step of Newton's method makes up for the rounding of 1/3.
Real MATH(cbrt)(Real x) {
  if (is_zero(bits_of(x)) || !is_finite(bits_of(x))) return x;
  Real guess = signed_as(MATH(pow)(absolute(x), (Real)1 / 3), x);
  return guess - (guess - x / (guess * guess)) / 3;
}
