// libm against the host, for `float`. Prints each function's largest error.
//   gcc -O2 -fno-builtin tests/runtime/math32_test.c -lm -o math32_test
#include "../../runtime/float32.c"
#include "math_checks.h"
