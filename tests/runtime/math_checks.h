// Compares the exact libm functions with the host's bit for bit, and measures the error of the others against the
// host's long double functions.
#pragma once

#include <limits.h>

#include "float_operands.h"

#define OPERANDS (200000L * EFFORT)

static void check_exact(Real x, Real y, int n) {
#define CHECK_EXACT(condition) CHECK(condition, "%a, %a, %d", x, y, n)
#define CHECK_SAME(name, ...) CHECK_EXACT(same(runtime_##name(__VA_ARGS__), HOST(name)(__VA_ARGS__)))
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
  CHECK_SAME(copysign, x, y);
  CHECK_SAME(ldexp, x, n);
  CHECK_SAME(scalbn, x, n);
  CHECK_EXACT(runtime_lround(x) == HOST(lround)(x));

  int our_power, host_power;
  CHECK_EXACT(same(runtime_frexp(x, &our_power), HOST(frexp)(x, &host_power)) && our_power == host_power);
  Real our_whole, host_whole;
  CHECK_EXACT(same(runtime_modf(x, &our_whole), HOST(modf)(x, &host_whole)) && same(our_whole, host_whole));
}

static int random_power(Bits x) {
  static const int EXTREMES[] = {INT_MIN, INT_MAX, 65536, -65536, 0};
  switch (random_below(4)) {
  case 0: return PICK(EXTREMES);
  case 1: return random_between(-FRACTION_BITS - 3, 2) - exponent_field(x);
  default: return random_between(-EXPONENT_MAX - FORMAT_BITS, EXPONENT_MAX + FORMAT_BITS);
  }
}

// In units of the last place. A NaN, zero or infinity that is due must be met exactly, and so must the sign.
static double error_of(Real ours, long double exact) {
  if (isnan(exact) || isnan(ours) || isinf(exact) || exact == 0) return same(ours, (Real)exact) ? 0 : INFINITY;
  if (!signbit(ours) != !signbit(exact)) return INFINITY;
  long double overflow = ldexpl(1, BIAS + 1);
  int scale = ilogbl(exact);
  scale = scale < 1 - BIAS ? 1 - BIAS : scale > BIAS ? BIAS : scale;
  return ldexpl(fabsl(fminl(fabsl(ours), overflow) - fminl(fabsl(exact), overflow)), FRACTION_BITS - scale);
}

static Real any_number(void) {
  Bits x = random_operand();
  return real(is_nan(x) ? FLOAT_NAN : x);
}

static Real number_between_scales(int low, int high) { return real(random_with_exponent(BIAS + low, BIAS + high)); }
static Real number_near(long double x) { return real(random_neighbour(pattern((Real)x))); }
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
  case 2: return HOST(fabs)(number_between_scales(-2, 1));
  default: return HOST(fabs)(any_number());
  }
}

static Real slope_operand(void) { return random_below(4) ? number_between_scales(-8, 8) : any_number(); }

// Mostly an exponent that spreads the power over the whole range, where the logarithm's error counts most.
static Real pow_partner(Real x) {
  Real y = (2 * random_fraction() - 1) * (BIAS + FORMAT_BITS) / log2l(fabsl(x));
  switch (random_below(8)) {
  case 0: return any_number();
  case 1: return random_between(-20, 20) / 2.0;
  case 2: return HOST(rint)(y);
  default: return y;
  }
}

static Real atan2_partner(Real y) { return random_below(4) ? y * slope_operand() : any_number(); }

typedef struct {
  const char *name;
  Real (*operand)(void);
  Real (*unary)(Real);
  long double (*exact_unary)(long double);
  Real (*partner)(Real);
  Real (*binary)(Real, Real);
  long double (*exact_binary)(long double, long double);
} Function;

#define UNARY(f, first) {.name = #f, .operand = first, .unary = runtime_##f, .exact_unary = f##l}
#define BINARY(f, exact, first, second)                                                                                \
  {.name = #f, .operand = first, .partner = second, .binary = runtime_##f, .exact_binary = exact}

// glibc's powl(-inf, -2^63) is infinite where it should be zero; its pow is right.
static long double exact_pow(long double x, long double y) { return isinf(x) ? pow(x, y) : powl(x, y); }

static const Function FUNCTIONS[] = {
  UNARY(sin, angle_operand), UNARY(cos, angle_operand), UNARY(tan, angle_operand),
  UNARY(exp, exp_operand), UNARY(exp2, exp_operand),
  UNARY(log, log_operand), UNARY(log2, log_operand), UNARY(log10, log_operand),
  BINARY(pow, exact_pow, log_operand, pow_partner),
  UNARY(atan, slope_operand), BINARY(atan2, atan2l, slope_operand, atan2_partner),
};

static double checked_error(const Function *f, Real x, Real y) {
  Real ours = f->unary ? f->unary(x) : f->binary(x, y);
  long double exact = f->unary ? f->exact_unary(x) : f->exact_binary(x, y);
  double error = error_of(ours, exact);
  CHECK(error < 1, "%s(%a, %a) = %a, not %La", f->name, x, y, ours, exact);
  return error;
}

static void measure(const Function *f) {
  double worst = 0;
  for (size_t i = 0; i < SIGNED_CORNERS; i++)
    for (size_t j = 0; j < SIGNED_CORNERS; j++) worst = fmax(worst, checked_error(f, real(corner(i)), real(corner(j))));
  for (long i = 0; i < OPERANDS; i++) {
    Real x = f->operand();
    worst = fmax(worst, checked_error(f, x, f->partner ? f->partner(x) : 0));
  }
  printf("%-5s %.3f ulp\n", f->name, worst);
}

// Programs convert these to integers, so being close is not enough.
static void check_whole_results(void) {
  for (int n = 1 - BIAS - FRACTION_BITS; n <= BIAS; n++) {
    Real x = HOST(ldexp)(1, n);
    CHECK(runtime_exp2(n) == x && runtime_pow(2, n) == x && runtime_log2(x) == n, "2^%d", n);
  }
  for (int base = 2; base <= 1000; base++) {
    int n = 1;
    for (long double x = base; x < 2 * LEADING_BIT; x *= base, n++) {
      CHECK(runtime_pow(base, n) == x && runtime_pow(-base, n) == (n % 2 ? -x : x), "%d^%d", base, n);
      if (base == 10) CHECK(runtime_log10(x) == n, "10^%d", n);
      if (n == 2) CHECK(runtime_pow(x, 0.5) == base, "%d^2", base);
    }
  }
}

int main(void) {
  for (long i = 0; i < OPERANDS; i++) {
    Bits a = random_operand(), b = random_partner(a);
    check_exact(real(a), real(b), random_power(a));
  }
  check_whole_results();
  for (size_t i = 0; i < COUNT(FUNCTIONS); i++) measure(&FUNCTIONS[i]);
}
