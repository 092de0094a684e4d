// Formatted output against the host's.
//   gcc -O2 -fno-builtin tests/runtime/format_test.c -lm -o format_test
#define vsnprintf runtime_vsnprintf
#define vsprintf runtime_vsprintf
#define snprintf runtime_snprintf
#define sprintf runtime_sprintf
#define vprintf runtime_vprintf
#define putchar runtime_putchar
#include "../../runtime/format.c"
#include "../../runtime/print.c"
#undef vsnprintf
#undef vsprintf
#undef snprintf
#undef sprintf
#undef vprintf
#undef putchar

#include <float.h>
#include <limits.h>
#include <math.h>

#include "check.h"

enum { ROOM = 2048 };

static char console[ROOM];
static int console_length;

int runtime_putchar(int c) { return console[console_length++] = c; }

static bool console_shows(const char *expected, int length) {
  bool matches = console_length == length && memcmp(console, expected, length) == 0;
  console_length = 0;
  return matches;
}

#define WITH_ARGUMENTS(result, call)                                                                                   \
  va_start(arguments, format);                                                                                         \
  int result = call;                                                                                                   \
  va_end(arguments)

static void check_format(const char *format, ...) {
  char ours[ROOM], host[ROOM];
  va_list arguments;
  WITH_ARGUMENTS(length, vsnprintf(host, ROOM, format, arguments));
  WITH_ARGUMENTS(printed, runtime_vprintf(format, arguments));
  CHECK(printed == length && console_shows(host, length),
        "\"%s\": \"%.*s\", not \"%s\"", format, printed, console, host);

  size_t size = random_below(2) ? length + 1 : random_between(0, length);
  memset(ours, '?', size + 1);
  if (size > 0) host[size - 1] = 0;
  WITH_ARGUMENTS(stored, runtime_vsnprintf(ours, size, format, arguments));
  CHECK(stored == length && memcmp(ours, host, size) == 0 && ours[size] == '?', "\"%s\" in %zu bytes", format, size);
}

// Writes '%' and the flags that the mask names, and returns their end.
static char *write_flags(char *format, int flags) {
  *format++ = '%';
  for (int bit = 0; bit < 5; bit++)
    if (flags >> bit & 1) *format++ = "-+ #0"[bit];
  return format;
}

static const char *random_format(const char *length, const char *conversions) {
  static char format[32];
  format[0] = '<';
  char *end = write_flags(format + 1, random_bits() & random_bits());
  if (random_below(2)) end += sprintf(end, "%d", random_between(1, 30));
  if (random_below(2)) end += sprintf(end, ".%.0d", random_between(0, random_below(2) ? 7 : 25));
  sprintf(end, "%s%c>", length, conversions[random_below(strlen(conversions))]);
  return format;
}

static void check_other_conversions(void) {
  static const char *const SHORT[] = {"", "h", "hh"}, *const LONG[] = {"l", "ll", "j", "z", "t"};
  static const char *const TEXTS[] = {"", "a", "caf\xe9", "a longer piece of text", NULL};
  uint64_t n = random_pattern() >> random_below(2) * random_below(64);
  check_format(random_format(PICK(SHORT), "diuoxX"), (int)n);
  check_format(random_format(PICK(LONG), "diuoxX"), n);
  check_format(random_format("", "p"), (void *)n);
  check_format(random_format("", "c%"), (int)n);
  check_format(random_format("", "s"), PICK(TEXTS));
  check_format("%*.*d|%-*s|%.*s", random_between(-9, 9), random_between(-2, 9), (int)n, random_between(-9, 9), "ab",
               random_between(-2, 4), "xyz");
}

static double random_double(void) {
  static const double CORNERS[] = {0, 1, 0.5, 9.5, 1e-4, 1e-5, 1e22, 1e23, 1e100, INFINITY, NAN};
  double sign = random_below(2) ? 1 : -1, value;
  uint64_t bits = random_pattern();
  memcpy(&value, &bits, sizeof value);
  switch (random_below(32) / 2) {
  case 0: return random_below(4) ? sign : value;
  case 1: return sign * PICK(CORNERS);
  case 2: case 3: case 4: return sign * ldexp(random_below(4096), random_between(-12, 4));
  case 5: case 6: case 7: return sign * (1 - pow(10, -random_between(1, 17)) / 2) * pow(10, random_between(-7, 12));
  case 8: case 9: return sign * random_below(10000) * pow(10, random_between(-8, 8));
  default: return sign * ldexp(bits, random_between(-100, 20));
  }
}

static void check_extremes(void) {
  static const double VALUES[] = {DBL_MAX, DBL_MIN, DBL_TRUE_MIN, DBL_MIN - DBL_TRUE_MIN, 0.1, 0};
  static const char *const FORMATS[] = {"%f", "%.1100f", "%.1074f", "%.1073f", "%.0e", "%.800e", "%.800g", "%#.800g"};
  for (size_t i = 0; i < COUNT(VALUES); i++)
    for (size_t j = 0; j < COUNT(FORMATS); j++) check_format(FORMATS[j], VALUES[i]);
  check_format("%.*s %'d 5%, 6%\n", INT_MAX, "text", 1234567);
  check_format("%d %d %d %d %d %d %d %g %g %g %g %g %g %g %g %g %s",
               1, 2, 3, 4, 5, 6, 7, .1, .2, .3, .4, .5, .6, .7, .8, .9, "past the registers");
}

static void check_entry_points(void) {
  char text[16];
  CHECK(runtime_sprintf(text, "%d %s", 12, "ab") == 5 && strcmp(text, "12 ab") == 0, "sprintf");
  CHECK(runtime_snprintf(text, 3, "%d", 1234) == 4 && strcmp(text, "12") == 0, "snprintf");
  CHECK(runtime_snprintf(NULL, 0, "%5g", 1.5) == 5, "snprintf without a buffer");
  CHECK(__ssi2v_printf("%c%.1f", 'x', 0.25) == 4 && console_shows("x0.2", 4), "printf");
}

int main(void) {
  check_entry_points();
  check_extremes();
  for (long i = 0; i < 50000L * EFFORT; i++) {
    check_other_conversions();
    check_format(random_format(i % 8 ? "" : "l", "fFeEgG"), random_double());
  }
}
