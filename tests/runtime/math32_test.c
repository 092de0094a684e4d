// libm against the host, for `float`. Prints each function's largest error.
//   gcc -O2 -fno-builtin tests/runtime/math32_test.c -lm -o math32_test
#include "../../runtime/float32.c"

#define sqrtf runtime_sqrt
#define floorf runtime_floor
#define ceilf runtime_ceil
#define roundf runtime_round
#define truncf runtime_trunc
#define rintf runtime_rint
#define nearbyintf runtime_nearbyint
#define lroundf runtime_lround
#define fminf runtime_fmin
#define fmaxf runtime_fmax
#define fmodf runtime_fmod
#define fabsf runtime_fabs
#define copysignf runtime_copysign
#define ldexpf runtime_ldexp
#define scalbnf runtime_scalbn
#define frexpf runtime_frexp
#define modff runtime_modf
#define expf runtime_exp
#define exp2f runtime_exp2
#define logf runtime_log
#define log2f runtime_log2
#define log10f runtime_log10
#define powf runtime_pow
#define sinf runtime_sin
#define cosf runtime_cos
#define tanf runtime_tan
#define atanf runtime_atan
#define atan2f runtime_atan2
#include "../../runtime/math32.c"
#undef sqrtf
#undef floorf
#undef ceilf
#undef roundf
#undef truncf
#undef rintf
#undef nearbyintf
#undef lroundf
#undef fminf
#undef fmaxf
#undef fmodf
#undef fabsf
#undef copysignf
#undef ldexpf
#undef scalbnf
#undef frexpf
#undef modff
#undef expf
#undef exp2f
#undef logf
#undef log2f
#undef log10f
#undef powf
#undef sinf
#undef cosf
#undef tanf
#undef atanf
#undef atan2f

#include "math_checks.h"
