// For the native program of `ssi2v sim`. A last bit that differs can change all that follows it, so no tolerance on
// the results would do. The program gets the hardware's approximations instead, and each is checked as it is used.
#include <signal.h>
#include <stdio.h>

#define MATH(name) PUBLIC(approximate_##name)
#include "float_generic.h"
#include "math_approximate.c"
#include "math_bounds.h"

static Real checked(const char *name, Real x, Real ours, long double exact, int bound) {
  if (error_of(ours, exact) < bound) return ours;
  fprintf(stderr, "%s of %a is %a in ssi2v's library, but %La on this machine\n", name, x, ours, exact);
  // `sim` would take an exit or an abort for the program's own.
  return raise(SIGTERM);
}

// They are weak because the program may have functions of its own by these names.
#define CHECKED_UNARY(f, bound)                                                                                        \
  __attribute__((weak)) Real STANDARD(f)(Real x) { return checked(#f, x, MATH(f)(x), f##l(x), bound); }
#define CHECKED_BINARY(f, bound)                                                                                       \
  __attribute__((weak)) Real STANDARD(f)(Real x, Real y) { return checked(#f, x, MATH(f)(x, y), f##l(x, y), bound); }

APPROXIMATIONS(CHECKED_UNARY, CHECKED_BINARY)
