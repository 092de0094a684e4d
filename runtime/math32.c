// libm for `float`. Everything down to modff is exact or correctly rounded; the rest is within one unit in the last
// place. None of them sets errno.
#define FORMAT_BITS 32
#include "math_atan.h"
#include "math_exact.h"
#include "math_exp_log.h"
#include "math_trig.h"

Bits __ssi2v_f32_sqrt(Bits x);
Bits __ssi2v_f32_floor(Bits x);
Bits __ssi2v_f32_ceil(Bits x);
Bits __ssi2v_f32_round(Bits x);
Bits __ssi2v_f32_trunc(Bits x);
Bits __ssi2v_f32_rint(Bits x);
Bits __ssi2v_f32_min(Bits a, Bits b);
Bits __ssi2v_f32_max(Bits a, Bits b);
Bits __ssi2v_f32_rem(Bits a, Bits b);
int64_t __ssi2v_f32_to_signed(Bits x);

typedef union {
  float value;
  Bits bits;
} Representation;

static inline Bits bits_of(float value) { return (Representation){.value = value}.bits; }
static inline float value_of(Bits bits) { return (Representation){.bits = bits}.value; }

float sqrtf(float x) { return value_of(__ssi2v_f32_sqrt(bits_of(x))); }
float floorf(float x) { return value_of(__ssi2v_f32_floor(bits_of(x))); }
float ceilf(float x) { return value_of(__ssi2v_f32_ceil(bits_of(x))); }
float roundf(float x) { return value_of(__ssi2v_f32_round(bits_of(x))); }
float truncf(float x) { return value_of(__ssi2v_f32_trunc(bits_of(x))); }
float rintf(float x) { return value_of(__ssi2v_f32_rint(bits_of(x))); }
float nearbyintf(float x) { return value_of(__ssi2v_f32_rint(bits_of(x))); }
long lroundf(float x) { return __ssi2v_f32_to_signed(__ssi2v_f32_round(bits_of(x))); }
float fminf(float x, float y) { return value_of(__ssi2v_f32_min(bits_of(x), bits_of(y))); }
float fmaxf(float x, float y) { return value_of(__ssi2v_f32_max(bits_of(x), bits_of(y))); }
float fmodf(float x, float y) { return value_of(__ssi2v_f32_rem(bits_of(x), bits_of(y))); }

float fabsf(float x) { return value_of(magnitude_of(bits_of(x))); }
float copysignf(float x, float y) { return value_of(copy_sign(bits_of(x), bits_of(y))); }
float ldexpf(float x, int n) { return value_of(times_power_of_two(bits_of(x), n)); }
float scalbnf(float x, int n) { return value_of(times_power_of_two(bits_of(x), n)); }
float frexpf(float x, int *n) { return value_of(split_power_of_two(bits_of(x), n)); }

float modff(float x, float *whole) {
  *whole = value_of(__ssi2v_f32_trunc(bits_of(x)));
  return value_of(fractional_part(bits_of(x)));
}

float expf(float x) { return value_of(exp_base_e(bits_of(x))); }
float exp2f(float x) { return value_of(exp_base_2(bits_of(x))); }
float logf(float x) { return value_of(log_base_e(bits_of(x))); }
float log2f(float x) { return value_of(log_base_2(bits_of(x))); }
float log10f(float x) { return value_of(log_base_10(bits_of(x))); }
float powf(float x, float y) { return value_of(power(bits_of(x), bits_of(y))); }

float sinf(float x) { return value_of(sinusoid(bits_of(x), false)); }
float cosf(float x) { return value_of(sinusoid(bits_of(x), true)); }
float tanf(float x) { return value_of(tangent(bits_of(x))); }
float atanf(float x) { return value_of(angle_of(bits_of(x), FLOAT_ONE)); }
float atan2f(float y, float x) { return value_of(angle_of(bits_of(y), bits_of(x))); }
