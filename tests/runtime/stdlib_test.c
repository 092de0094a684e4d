// Integer parsing, sorting, searching and random numbers against the host's.
//   gcc -O2 -fno-builtin tests/runtime/stdlib_test.c -o stdlib_test
#define __errno_location runtime_errno_location
#define abs runtime_abs
#define labs runtime_labs
#define llabs runtime_llabs
#define div runtime_div
#define ldiv runtime_ldiv
#define strtol runtime_strtol
#define strtoll runtime_strtoll
#define strtoul runtime_strtoul
#define strtoull runtime_strtoull
#define atoi runtime_atoi
#define atol runtime_atol
#define atoll runtime_atoll
#define qsort runtime_qsort
#define bsearch runtime_bsearch
#define srand runtime_srand
#define rand runtime_rand
#define lldiv runtime_lldiv
#define __isoc23_strtol runtime_isoc23_strtol
#define __isoc23_strtoll runtime_isoc23_strtoll
#define __isoc23_strtoul runtime_isoc23_strtoul
#define __isoc23_strtoull runtime_isoc23_strtoull
#include "../../runtime/stdlib.c"
#undef __errno_location
#undef abs
#undef labs
#undef llabs
#undef div
#undef ldiv
#undef strtol
#undef strtoll
#undef strtoul
#undef strtoull
#undef atoi
#undef atol
#undef atoll
#undef qsort
#undef bsearch
#undef srand
#undef rand
#undef lldiv
#undef __isoc23_strtol
#undef __isoc23_strtoll
#undef __isoc23_strtoul
#undef __isoc23_strtoull

#include <errno.h>

#include "check.h"

static void check_arithmetic(long a, long b) {
#define CHECK_NUMBERS(condition) CHECK(condition, "%ld, %ld", a, b)
  int x = (int)a, y = (int)b;
  if (x == INT32_MIN || a == INT64_MIN || y == 0) return;
  CHECK_NUMBERS(runtime_abs(x) == abs(x) && runtime_labs(a) == labs(a) && runtime_llabs(a) == llabs(a));
  CHECK_NUMBERS(runtime_div(x, y).quot == div(x, y).quot && runtime_div(x, y).rem == div(x, y).rem);
  CHECK_NUMBERS(runtime_ldiv(a, b).quot == ldiv(a, b).quot && runtime_ldiv(a, b).rem == ldiv(a, b).rem);
  CHECK_NUMBERS(runtime_lldiv(a, b).quot == lldiv(a, b).quot);
}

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
    errno = *runtime_errno_location() = 0;                                                                             \
    bool same_value = runtime_##name(text, &our_end, base) == name(text, &host_end, base);                             \
    CHECK(same_value && our_end == host_end && *runtime_errno_location() == errno, #name "(\"%s\", %d)", text, base);  \
  } while (0)
  CHECK_PARSE(strtol);
  CHECK_PARSE(strtoll);
  CHECK_PARSE(strtoul);
  CHECK_PARSE(strtoull);
  CHECK(runtime_atoi(text) == atoi(text), "\"%s\"", text);
  CHECK(runtime_atol(text) == atol(text) && runtime_atoll(text) == atoll(text), "\"%s\"", text);
}

// Only an item's first byte is its key, so the others show whether equal items kept their order.
static int compare_keys(const void *a, const void *b) { return *(const uint8_t *)a - *(const uint8_t *)b; }

static void check_sorting(size_t count, size_t size) {
  uint8_t ours[512], host[512];
  for (size_t i = 0; i < count * size; i++) ours[i] = host[i] = random_below(16);
  runtime_qsort(ours, count, size, compare_keys);
  qsort(host, count, size, compare_keys);
  CHECK(memcmp(ours, host, count * size) == 0, "%zu items of %zu bytes", count, size);
  for (uint8_t key = 0; key <= 16; key++)
    CHECK(runtime_bsearch(&key, ours, count, size, compare_keys) == bsearch(&key, ours, count, size, compare_keys),
          "key %d among %zu items of %zu bytes", key, count, size);
}

static void check_sequence(unsigned seed) {
  for (int i = 0; i < 100; i++) CHECK(runtime_rand() == rand(), "number %d from seed %u", i, seed);
}

static void check_seed(unsigned seed) {
  runtime_srand(seed);
  srand(seed);
  check_sequence(seed);
}

int main(void) {
  CHECK(runtime_isoc23_strtoll("-0b101", NULL, 0) == -5 && runtime_isoc23_strtoull("0b1", NULL, 16) == 0xb1, "0b");
  static const unsigned SEEDS[] = {0, 1, INT32_MAX, 0x80000000, 0x80000001, UINT32_MAX - 1, UINT32_MAX};
  static const int BASES[] = {0, 0, 10, 10, 16, 16, 8, 2, 36, 35, 1, 37, -1};
  check_sequence(1);
  for (size_t i = 0; i < COUNT(SEEDS); i++) check_seed(SEEDS[i]);
  for (long i = 0; i < 5000L * EFFORT; i++) {
    check_seed(random_pattern());
    check_sorting(random_between(0, 40), random_between(1, 12));
  }
  for (long i = 0; i < 200000L * EFFORT; i++) {
    char text[64];
    random_numeral(text);
    check_parsing(text, PICK(BASES));
    check_arithmetic(random_pattern(), random_pattern());
  }
}
