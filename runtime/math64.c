// libm for `double`. Everything down to modf is exact or correctly rounded; the rest is within one unit in the last
// place. None of them sets errno.
#define FORMAT_BITS 64
#include "math_atan.h"
#include "math_exact.h"
#include "math_exp_log.h"
#include "math_trig.h"

Bits __ssi2v_f64_sqrt(Bits x);
Bits __ssi2v_f64_floor(Bits x);
Bits __ssi2v_f64_ceil(Bits x);
Bits __ssi2v_f64_round(Bits x);
Bits __ssi2v_f64_trunc(Bits x);
Bits __ssi2v_f64_rint(Bits x);
Bits __ssi2v_f64_min(Bits a, Bits b);
Bits __ssi2v_f64_max(Bits a, Bits b);
Bits __ssi2v_f64_rem(Bits a, Bits b);
int64_t __ssi2v_f64_to_signed(Bits x);

typedef union {
  double value;
  Bits bits;
} Representation;

static inline Bits bits_of(double value) { return (Representation){.value = value}.bits; }
static inline double value_of(Bits bits) { return (Representation){.bits = bits}.value; }

double sqrt(double x) { return value_of(__ssi2v_f64_sqrt(bits_of(x))); }
double floor(double x) { return value_of(__ssi2v_f64_floor(bits_of(x))); }
double ceil(double x) { return value_of(__ssi2v_f64_ceil(bits_of(x))); }
double round(double x) { return value_of(__ssi2v_f64_round(bits_of(x))); }
double trunc(double x) { return value_of(__ssi2v_f64_trunc(bits_of(x))); }
double rint(double x) { return value_of(__ssi2v_f64_rint(bits_of(x))); }
double nearbyint(double x) { return value_of(__ssi2v_f64_rint(bits_of(x))); }
long lround(double x) { return __ssi2v_f64_to_signed(__ssi2v_f64_round(bits_of(x))); }
double fmin(double x, double y) { return value_of(__ssi2v_f64_min(bits_of(x), bits_of(y))); }
double fmax(double x, double y) { return value_of(__ssi2v_f64_max(bits_of(x), bits_of(y))); }
double fmod(double x, double y) { return value_of(__ssi2v_f64_rem(bits_of(x), bits_of(y))); }

double fabs(double x) { return value_of(magnitude_of(bits_of(x))); }
double copysign(double x, double y) { return value_of(copy_sign(bits_of(x), bits_of(y))); }
double ldexp(double x, int n) { return value_of(times_power_of_two(bits_of(x), n)); }
double scalbn(double x, int n) { return value_of(times_power_of_two(bits_of(x), n)); }
double frexp(double x, int *n) { return value_of(split_power_of_two(bits_of(x), n)); }

double modf(double x, double *whole) {
  *whole = value_of(__ssi2v_f64_trunc(bits_of(x)));
  return value_of(fractional_part(bits_of(x)));
}

double exp(double x) { return value_of(exp_base_e(bits_of(x))); }
double exp2(double x) { return value_of(exp_base_2(bits_of(x))); }
double log(double x) { return value_of(log_base_e(bits_of(x))); }
double log2(double x) { return value_of(log_base_2(bits_of(x))); }
double log10(double x) { return value_of(log_base_10(bits_of(x))); }
double pow(double x, double y) { return value_of(power(bits_of(x), bits_of(y))); }

double sin(double x) { return value_of(sinusoid(bits_of(x), false)); }
double cos(double x) { return value_of(sinusoid(bits_of(x), true)); }
double tan(double x) { return value_of(tangent(bits_of(x))); }
double atan(double x) { return value_of(angle_of(bits_of(x), FLOAT_ONE)); }
double atan2(double y, double x) { return value_of(angle_of(bits_of(y), bits_of(x))); }
