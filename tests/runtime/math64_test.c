// libm against the host, for `double`. Prints each function's largest error.
//   gcc -O2 -fno-builtin tests/runtime/math64_test.c -lm -o math64_test
#include "../../runtime/float64.c"

#define sqrt runtime_sqrt
#define floor runtime_floor
#define ceil runtime_ceil
#define round runtime_round
#define trunc runtime_trunc
#define rint runtime_rint
#define nearbyint runtime_nearbyint
#define lround runtime_lround
#define fmin runtime_fmin
#define fmax runtime_fmax
#define fmod runtime_fmod
#define fabs runtime_fabs
#define copysign runtime_copysign
#define ldexp runtime_ldexp
#define scalbn runtime_scalbn
#define frexp runtime_frexp
#define modf runtime_modf
#define exp runtime_exp
#define exp2 runtime_exp2
#define log runtime_log
#define log2 runtime_log2
#define log10 runtime_log10
#define pow runtime_pow
#define sin runtime_sin
#define cos runtime_cos
#define tan runtime_tan
#define atan runtime_atan
#define atan2 runtime_atan2
#include "../../runtime/math64.c"
#undef sqrt
#undef floor
#undef ceil
#undef round
#undef trunc
#undef rint
#undef nearbyint
#undef lround
#undef fmin
#undef fmax
#undef fmod
#undef fabs
#undef copysign
#undef ldexp
#undef scalbn
#undef frexp
#undef modf
#undef exp
#undef exp2
#undef log
#undef log2
#undef log10
#undef pow
#undef sin
#undef cos
#undef tan
#undef atan
#undef atan2

#include "math_checks.h"
