// Compares the exact libm functions with the host's bit for bit, and measures the error of the others against the
// host's long double functions.
#pragma once

#include <limits.h>

#define MATH(name) runtime_##name
#include "../../runtime/math_approximate.c"
#include "../../runtime/math_bounds.h"
#include "../../runtime/math_exact.c"
#include "float_operands.h"

#define OPERANDS (200000L * EFFORT)

static void check_exact(Real x, Real y, int n) {
#define CHECK_EXACT(condition) CHECK(condition, "%a, %a, %d", x, y, n)
#define CHECK_SAME(name, ...) CHECK_EXACT(same(runtime_##name(__VA_ARGS__), STANDARD(name)(__VA_ARGS__)))
  CHECK_SAME(sqrt, x);
  CHECK_SAME(floor, x);
  CHECK_SAME(ceil, x);
  CHECK_SAME(round, x);
  CHECK_SAME(trunc, x);
  CHECK_SAME(rint, x);
  CHECK_SAME(nearbyint, x);
  CHECK_SAME(fabs, x);
  CHECK_SAME(fmin, x, y);
  CHECK_SAME(fmax, x, y);
  CHECK_SAME(fmod, x, y);
  CHECK_SAME(fdim, x, y);
  Real addend = value_of(random_partner(bits_of(x * y)));
  CHECK(same(runtime_fma(x, y, addend), STANDARD(fma)(x, y, addend)), "%a, %a, %a", x, y, addend);
  CHECK_SAME(copysign, x, y);
  CHECK_SAME(ldexp, x, n);
  CHECK_SAME(scalbn, x, n);
  CHECK_EXACT(runtime_lround(x) == STANDARD(lround)(x) && runtime_llround(x) == STANDARD(llround)(x));
  CHECK_EXACT(runtime_lrint(x) == STANDARD(lrint)(x) && runtime_llrint(x) == STANDARD(llrint)(x));

  int our_power, host_power;
  CHECK_EXACT(same(runtime_frexp(x, &our_power), STANDARD(frexp)(x, &host_power)) && our_power == host_power);
  Real our_whole, host_whole;
  CHECK_EXACT(same(runtime_modf(x, &our_whole), STANDARD(modf)(x, &host_whole)) && same(our_whole, host_whole));
}

static int random_power(Bits x) {
  static const int EXTREMES[] = {INT_MIN, INT_MAX, 65536, -65536, 0};
  switch (random_below(4)) {
  case 0: return PICK(EXTREMES);
  case 1: return random_between(-FRACTION_BITS - 3, 2) - exponent_field(x);
  default: return random_between(-EXPONENT_MAX - FORMAT_BITS, EXPONENT_MAX + FORMAT_BITS);
  }
}

static Real any_number(void) {
  Bits x = random_operand();
  return value_of(is_nan(x) ? FLOAT_NAN : x);
}

static Real number_between_scales(int low, int high) { return value_of(random_with_exponent(BIAS + low, BIAS + high)); }
static Real number_near(long double x) { return value_of(random_neighbour(bits_of((Real)x))); }
static long double random_fraction(void) { return random_bits() * 0x1p-64L; }

static Real angle_operand(void) {
  // The floats that come closest to a multiple of pi/2.
  const Real hardest = FORMAT_BITS == 32 ? 0x1.f37c8ap95 : (Real)0x1.6ac5b262ca1ffp849;
  switch (random_below(4)) {
  case 0: return any_number();
  case 1: return number_near(random_below(100) ? (1 + random_below(100000)) * acosl(0) / 2 : hardest);
  default: return number_between_scales(random_below(2) ? -2 : -30, 8);
  }
}

static Real exp_operand(void) {
  switch (random_below(4)) {
  case 0: return any_number();
  case 1: return number_between_scales(-FORMAT_BITS, EXPONENT_BITS);
  case 2: return number_near(random_between(1, BIAS + FORMAT_BITS) * (random_below(2) ? logl(2) : -logl(2)));
  default: return (2 * random_fraction() - 1) * (BIAS + FORMAT_BITS);
  }
}

static Real log_operand(void) {
  switch (random_below(4)) {
  case 0: return any_number();
  case 1: return 1 + number_between_scales(-FRACTION_BITS - 1, -2);
  case 2: return STANDARD(fabs)(number_between_scales(-2, 1));
  default: return STANDARD(fabs)(any_number());
  }
}

static Real slope_operand(void) { return random_below(4) ? number_between_scales(-8, 8) : any_number(); }

// Mostly an exponent that spreads the power over the whole range, where the logarithm's error counts most.
static Real pow_partner(Real x) {
  Real y = (2 * random_fraction() - 1) * (BIAS + FORMAT_BITS) / log2l(fabsl(x));
  switch (random_below(8)) {
  case 0: return any_number();
  case 1: return random_between(-20, 20) / 2.0;
  case 2: return STANDARD(rint)(y);
  default: return y;
  }
}

static Real atan2_partner(Real y) { return random_below(4) ? y * slope_operand() : any_number(); }

static Real sine_operand(void) { return random_below(2) ? slope_operand() : 1 - number_between_scales(-30, 0); }

#define TESTED_UNARY(f, bound)                                                                                         \
  static double f##_error(Real x, Real y) {                                                                            \
    double error = error_of(runtime_##f(x), f##l(x));                                                                  \
    CHECK(error < bound, #f "(%a) = %a, not %La", x, runtime_##f(x), f##l(x));                                         \
    return (void)y, error;                                                                                             \
  }
#define TESTED_BINARY(f, bound)                                                                                        \
  static double f##_error(Real x, Real y) {                                                                            \
    double error = error_of(runtime_##f(x, y), f##l(x, y));                                                            \
    CHECK(error < bound, #f "(%a, %a) = %a, not %La", x, y, runtime_##f(x, y), f##l(x, y));                            \
    return error;                                                                                                      \
  }
APPROXIMATIONS(TESTED_UNARY, TESTED_BINARY)

typedef struct {
  const char *name;
  double (*error)(Real, Real);
  Real (*operand)(void);
  Real (*partner)(Real);
} Function;

#define ON(f, first, second) {#f, f##_error, first, second}

static const Function FUNCTIONS[] = {
  ON(sin, angle_operand, NULL), ON(cos, angle_operand, NULL), ON(tan, angle_operand, NULL),
  ON(atan, slope_operand, NULL), ON(atan2, slope_operand, atan2_partner),
  ON(exp, exp_operand, NULL), ON(exp2, exp_operand, NULL), ON(pow, log_operand, pow_partner),
  ON(log, log_operand, NULL), ON(log2, log_operand, NULL), ON(log10, log_operand, NULL),
  ON(asin, sine_operand, NULL), ON(acos, sine_operand, NULL),
  ON(sinh, exp_operand, NULL), ON(cosh, exp_operand, NULL), ON(tanh, exp_operand, NULL),
  ON(expm1, exp_operand, NULL), ON(log1p, slope_operand, NULL),
  ON(cbrt, any_number, NULL), ON(hypot, slope_operand, atan2_partner),
};

static void measure(const Function *f) {
  double worst = 0;
  for (size_t i = 0; i < SIGNED_CORNERS; i++)
    for (size_t j = 0; j < SIGNED_CORNERS; j++) worst = fmax(worst, f->error(value_of(corner(i)), value_of(corner(j))));
  for (long i = 0; i < OPERANDS; i++) {
    Real x = f->operand();
    worst = fmax(worst, f->error(x, f->partner ? f->partner(x) : 0));
  }
  printf("%-5s %.3f ulp\n", f->name, worst);
}

// Programs convert these to integers, so being close is not enough.
static void check_whole_results(void) {
  for (int n = 1 - BIAS - FRACTION_BITS; n <= BIAS; n++) {
    Real x = STANDARD(ldexp)(1, n);
    CHECK(runtime_exp2(n) == x && runtime_pow(2, n) == x && runtime_log2(x) == n, "2^%d", n);
  }
  for (int base = 2; base <= 1000; base++) {
    CHECK(runtime_hypot(5 * base, 12 * base) == 13 * base, "%d", base);
    int n = 1;
    for (long double x = base; x < 2 * LEADING_BIT; x *= base, n++) {
      CHECK(runtime_pow(base, n) == x && runtime_pow(-base, n) == (n % 2 ? -x : x), "%d^%d", base, n);
      if (base == 10) CHECK(runtime_log10(x) == n, "10^%d", n);
      if (n == 2) CHECK(runtime_pow(x, 0.5) == base, "%d^2", base);
      if (n == 3) CHECK(runtime_cbrt(x) == base, "%d^3", base);
    }
  }
}

int main(void) {
  for (long i = 0; i < 1000000L * EFFORT; i++) {
    Bits a = random_operand(), b = random_partner(a);
    check_exact(value_of(a), value_of(b), random_power(a));
  }
  check_whole_results();
  for (size_t i = 0; i < COUNT(FUNCTIONS); i++) measure(&FUNCTIONS[i]);
}
