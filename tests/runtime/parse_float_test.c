// strtod and strtof against the host's: the value, where the numeral ends, and errno.
#include <fenv.h>
#include <float.h>
#include <math.h>

#include "library.h"

enum { ROOM = 2000 };

// The number rounded to odd, which then rounds to a narrower type just as the exact number would.
static long double parse_to_odd(const char *text) {
  union {
    long double value;
    uint64_t significand;
  } low, high;
  fesetround(FE_DOWNWARD), low.value = strtold(text, NULL);
  fesetround(FE_UPWARD), high.value = strtold(text, NULL);
  fesetround(FE_TONEAREST);
  return low.significand & 1 ? low.value : high.value;
}

// glibc before 2.41 can lose a bit while it rounds to a subnormal, so there the processor rounds instead.
#define CHECK_PARSE(name, Type)                                                                                        \
  do {                                                                                                                 \
    char *our_end, *host_end;                                                                                          \
    errno = OUR_ERRNO = 0;                                                                                             \
    double ours = OURS(name)(text, &our_end), host = name(text, &host_end);                                            \
    if (fpclassify((Type)host) == FP_SUBNORMAL || errno) {                                                             \
      volatile long double wide = parse_to_odd(text);                                                                  \
      feclearexcept(FE_ALL_EXCEPT);                                                                                    \
      volatile Type narrow = wide;                                                                                     \
      errno = fetestexcept(FE_UNDERFLOW | FE_OVERFLOW) ? ERANGE : 0;                                                   \
      host = narrow;                                                                                                   \
    }                                                                                                                  \
    bool same_value = (ours == host || (isnan(ours) && isnan(host))) && !signbit(ours) == !signbit(host);              \
    CHECK(same_value && our_end == host_end && OUR_ERRNO == errno, #name "(\"%s\"): %a, not %a", text, ours, host);    \
  } while (0)

static void check(const char *text) {
  CHECK_PARSE(strtod, double);
  CHECK_PARSE(strtof, float);
}

static void check_grammar(void) {
  static const char *const PIECES[] = {
    "0", "0", "00", "1", "5", "9", "37", "a", "F", ".", ".", "e", "E", "p", "P", "0x", "0X", "x", "-", "+", " ", "\t\v",
    "inf", "INF", "in", "ity", "inity", "iniTY", "nan", "NaN", "n", "(", ")", "nan(", "_", "\xe9", "\x0e", ",",
    "e-", "p+",
  };
  char text[ROOM] = "";
  for (int count = random_between(0, 7); count > 0; count--) strcat(text, PICK(PIECES));
  check(text);
}

// A number of `precision` bits or a tie between two, mostly at the ends of the range or near one.
static long double random_number(int precision, int lowest_exponent, int highest_exponent) {
  int kept = precision + random_between(0, 2);
  uint64_t significand = (random_pattern() | (uint64_t)1 << 63) >> (64 - kept);
  int exponents[] = {random_between(lowest_exponent, highest_exponent),
                     random_between(-20, 80), random_between(-20, 80),
                     lowest_exponent - random_between(0, precision + 3), lowest_exponent - random_between(0, 1),
                     highest_exponent + random_between(0, 1)};
  return ldexpl(significand, PICK(exponents) - kept);
}

// Prints a number, and perhaps moves it up or down by a little or by very little.
static void check_near(long double number) {
  char digits[ROOM], text[ROOM];
  bool is_exact = random_below(4) == 0;
  int precision = is_exact ? random_between(770, 900) : random_between(0, 40);
  int style = random_below(4);
  if (style == 3) number *= 1 + random_between(-1, 1) * LDBL_EPSILON;
  sprintf(digits, style == 0 ? "%#.*La" : style == 1 ? "%#.*Lf" : "%#.*Le", precision, number);
  int length = strcspn(digits, style == 0 ? "p" : "e");
  sprintf(text, "%s%.*s%s%s", random_below(2) ? "-" : "", length, digits, random_below(3) ? "" : "1", digits + length);
  check(text);
}

int main(void) {
  static const char *const CORNERS[] = {
    "1e99999999999999999999999", "1e-99999999999999999999999", "0e99999999999999999999999", "0x1p4294967296",
    "0x1p-4294967296", "1e308", "1e309", "9e-325", "3e-324", "9007199254740993", "9999999999999999999",
    "10000000000000000000", "18446744073709551616", "0x.8p-1074", "0x.81p-1074", "0xffffffffffffffff.fp0",
  };
  for (size_t i = 0; i < COUNT(CORNERS); i++) check(CORNERS[i]);
  CHECK(OURS(atof)(" -1.5e3x") == -1500, "atof");

  static char long_text[100100];
  sprintf(long_text, "0.%0100000de100000", 7), check(long_text);
  sprintf(long_text, "7%0100000de-100000", 1), check(long_text);
  sprintf(long_text, "0x7%0100000dp-400000", 1), check(long_text);

  for (long i = 0; i < 50000L * EFFORT; i++) {
    for (int j = 0; j < 4; j++) check_grammar();
    check_near(random_number(DBL_MANT_DIG, DBL_MIN_EXP, DBL_MAX_EXP));
    check_near(random_number(FLT_MANT_DIG, FLT_MIN_EXP, FLT_MAX_EXP));
  }
}
