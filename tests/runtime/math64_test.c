// libm against the host, for `double`. Prints each function's largest error.
//   gcc -O2 -fno-builtin tests/runtime/math64_test.c -lm -o math64_test
#include "../../runtime/float64.c"
#include "math_checks.h"
