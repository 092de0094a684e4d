// The functions of <math.h> that are exact or correctly rounded. None of them sets errno.
#include "math_fused.h"
#include "math_real.h"
#include "math_scale.h"

Real MATH(sqrt)(Real x) { return value_of(PUBLIC(sqrt)(bits_of(x))); }
Real MATH(floor)(Real x) { return value_of(PUBLIC(floor)(bits_of(x))); }
Real MATH(ceil)(Real x) { return value_of(PUBLIC(ceil)(bits_of(x))); }
Real MATH(round)(Real x) { return value_of(PUBLIC(round)(bits_of(x))); }
Real MATH(trunc)(Real x) { return value_of(PUBLIC(trunc)(bits_of(x))); }
Real MATH(rint)(Real x) { return value_of(PUBLIC(rint)(bits_of(x))); }
Real MATH(nearbyint)(Real x) { return MATH(rint)(x); }
long MATH(lround)(Real x) { return PUBLIC(to_signed)(PUBLIC(round)(bits_of(x))); }
long MATH(lrint)(Real x) { return PUBLIC(to_signed)(PUBLIC(rint)(bits_of(x))); }
long long MATH(llround)(Real x) { return MATH(lround)(x); }
long long MATH(llrint)(Real x) { return MATH(lrint)(x); }
Real MATH(fmin)(Real x, Real y) { return value_of(PUBLIC(min)(bits_of(x), bits_of(y))); }
Real MATH(fmax)(Real x, Real y) { return value_of(PUBLIC(max)(bits_of(x), bits_of(y))); }
Real MATH(fmod)(Real x, Real y) { return value_of(PUBLIC(rem)(bits_of(x), bits_of(y))); }
Real MATH(fdim)(Real x, Real y) { return x <= y ? 0 : x - y; }
Real MATH(fma)(Real x, Real y, Real z) { return value_of(fused_sum(bits_of(x), bits_of(y), bits_of(z))); }

Real MATH(fabs)(Real x) { return value_of(magnitude_of(bits_of(x))); }
Real MATH(copysign)(Real x, Real y) { return value_of(copy_sign(bits_of(x), bits_of(y))); }
Real MATH(ldexp)(Real x, int n) { return value_of(times_power_of_two(bits_of(x), n)); }
Real MATH(scalbn)(Real x, int n) { return MATH(ldexp)(x, n); }
Real MATH(frexp)(Real x, int *n) { return value_of(split_power_of_two(bits_of(x), n)); }

Real MATH(modf)(Real x, Real *whole) {
  *whole = MATH(trunc)(x);
  return value_of(fractional_part(bits_of(x)));
}
