// Integers from text, against the host's.
#include "library.h"

static void random_numeral(char *text) {
  static const char *const SPACES[] = {"", "", " ", "\t\n\v\f\r"}, *const SIGNS[] = {"", "", "-", "-", "+", "+-"};
  static const char *const PREFIXES[] = {"", "", "", "0", "0x", "0X"};
  static const char *const BODIES[] = {"%lu", "%lu", "%lx", "%lX", "%lo", ""};
  static const char *const TAILS[] = {"", "", "", "0", "9", "z", "G", " 1", "@", "[", "`", "\xe9"};
  static const uint64_t EDGES[] = {0, INT64_MAX, UINT64_MAX / 10};
  text += sprintf(text, "%s%s%s", PICK(SPACES), PICK(SIGNS), PICK(PREFIXES));
  text += sprintf(text, PICK(BODIES), random_below(2) ? random_pattern() : PICK(EDGES) + random_between(-2, 2));
  strcpy(text, PICK(TAILS));
}

static void check_parsing(const char *text, int base) {
#define CHECK_PARSE(name)                                                                                              \
  do {                                                                                                                 \
    char *our_end = NULL, *host_end = NULL;                                                                            \
    errno = OUR_ERRNO = 0;                                                                             \
    bool same_value = OURS(name)(text, &our_end, base) == name(text, &host_end, base);                             \
    CHECK(same_value && our_end == host_end && OUR_ERRNO == errno, #name "(\"%s\", %d)", text, base);  \
  } while (0)
  CHECK_PARSE(strtol);
  CHECK_PARSE(strtoll);
  CHECK_PARSE(strtoul);
  CHECK_PARSE(strtoull);
  CHECK_PARSE(strtoimax);
  CHECK_PARSE(strtoumax);
  CHECK(OURS(atoi)(text) == atoi(text), "\"%s\"", text);
  CHECK(OURS(atol)(text) == atol(text) && OURS(atoll)(text) == atoll(text), "\"%s\"", text);
}

int main(void) {
  // Older hosts have no such functions to compare with.
  __typeof__(strtoll) __isoc23_strtoll, __isoc23_strtoull;
  CHECK(OURS(__isoc23_strtoll)("-0b101", NULL, 0) == -5 && OURS(__isoc23_strtoull)("0b1", NULL, 16) == 0xb1, "0b");
  static const int BASES[] = {0, 0, 10, 10, 16, 16, 8, 2, 36, 35, 1, 37, -1};
  for (long i = 0; i < 200000L * EFFORT; i++) {
    char text[64];
    random_numeral(text);
    check_parsing(text, PICK(BASES));
  }
}
