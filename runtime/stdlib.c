// The parts of <stdlib.h> that need neither an operating system nor the heap, and errno.
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Linux's EINVAL and ERANGE.
enum { INVALID_ARGUMENT = 22, OUT_OF_RANGE = 34 };

static int error_number;

int *__errno_location(void) { return &error_number; }

int abs(int n) { return n < 0 ? (int)-(unsigned)n : n; }
long labs(long n) { return n < 0 ? (long)-(unsigned long)n : n; }
long long llabs(long long n) { return labs(n); }

typedef struct {
  int quot, rem;
} IntDivision;

typedef struct {
  long quot, rem;
} LongDivision;

IntDivision div(int a, int b) { return (IntDivision){a / b, a % b}; }
LongDivision ldiv(long a, long b) { return (LongDivision){a / b, a % b}; }
LongDivision lldiv(long a, long b) { return ldiv(a, b); }

enum { MAX_BASE = 36 };

// MAX_BASE for a character that is a digit in no base.
static uint8_t digit_value(char c) {
  char lower = c | ('a' - 'A');
  return c >= '0' && c <= '9' ? c - '0' : lower >= 'a' && lower <= 'z' ? lower - 'a' + 10 : MAX_BASE;
}

// Skips a "0x", or in C23 a "0b", that is followed by a digit, and settles a base of zero.
static const char *skip_base_prefix(const char *text, int *base, bool is_c23) {
  bool zero = text[0] == '0';
  char letter = zero ? text[1] | ('a' - 'A') : 0;
  int marked = letter == 'x' ? 16 : letter == 'b' && is_c23 ? 2 : 0;
  if (marked && (*base == 0 || *base == marked) && digit_value(text[2]) < marked) {
    *base = marked;
    return text + 2;
  }
  if (*base == 0) *base = zero ? 8 : 10;
  return text;
}

static uint64_t parse_integer(const char *text, char **end, int base, bool is_signed, bool is_c23) {
  if (base < 0 || base == 1 || base > MAX_BASE) {
    error_number = INVALID_ARGUMENT;
    return 0;
  }
  const char *next = text;
  char c;
  while (c = *next, c == ' ' || (c >= '\t' && c <= '\r')) next++;
  bool negative = c == '-';
  next = skip_base_prefix(next + (negative || c == '+'), &base, is_c23);

  const char *parsed = text;
  uint64_t magnitude = 0;
  bool overflow = false;
  for (uint8_t digit; (digit = digit_value(*next)) < base; parsed = ++next) {
    unsigned __int128 extended = (unsigned __int128)magnitude * (base & 63) + digit;
    overflow |= extended >> 64 != 0;
    magnitude = extended;
  }
  if (end) *end = (char *)parsed;

  uint64_t limit = is_signed ? (uint64_t)INT64_MAX + negative : UINT64_MAX;
  if (overflow || magnitude > limit) {
    error_number = OUT_OF_RANGE;
    return limit;
  }
  return negative ? -magnitude : magnitude;
}

long strtol(const char *text, char **end, int base) { return (long)parse_integer(text, end, base, true, false); }
long long strtoll(const char *text, char **end, int base) { return strtol(text, end, base); }
unsigned long strtoul(const char *text, char **end, int base) { return parse_integer(text, end, base, false, false); }
unsigned long long strtoull(const char *text, char **end, int base) { return strtoul(text, end, base); }

// The headers of glibc 2.38 and later rename the four for C23 and C++.
long __isoc23_strtol(const char *text, char **end, int base) { return parse_integer(text, end, base, true, true); }
long __isoc23_strtoll(const char *text, char **end, int base) { return __isoc23_strtol(text, end, base); }
size_t __isoc23_strtoul(const char *text, char **end, int base) { return parse_integer(text, end, base, false, true); }
size_t __isoc23_strtoull(const char *text, char **end, int base) { return __isoc23_strtoul(text, end, base); }

int atoi(const char *text) { return (int)strtol(text, NULL, 10); }
long atol(const char *text) { return strtol(text, NULL, 10); }
long long atoll(const char *text) { return strtol(text, NULL, 10); }

static void swap_bytes(char *a, char *b, size_t size) {
  for (size_t i = 0; i < size; i++) {
    char held = a[i];
    a[i] = b[i];
    b[i] = held;
  }
}

// Insertion sort: quadratic, but stable like glibc's merge sort, with no stack and no second array.
void qsort(void *array, size_t count, size_t size, int (*compare)(const void *, const void *)) {
  char *first = array, *last_sorted = first;
  for (size_t sorted = 1; sorted < count; sorted++) {
    last_sorted += size;
    for (char *item = last_sorted; item != first && compare(item - size, item) > 0; item -= size)
      swap_bytes(item - size, item, size);
  }
}

void *bsearch(const void *key, const void *array, size_t count, size_t size,
              int (*compare)(const void *, const void *)) {
  for (size_t low = 0, high = count; low < high;) {
    size_t middle = (low + high) / 2;
    const char *item = (const char *)array + middle * size;
    int order = compare(key, item);
    if (order == 0) return (void *)item;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return NULL;
}

// glibc's generator is r[i] = r[i - 31] + r[i - 3] modulo 2^32, less its lowest bit. Its first 31 words are the seed
// times successive powers of 16807 modulo 2^31 - 1, and its first 310 results are thrown away.
enum { LONG_LAG = 31, SHORT_LAG = 3, DISCARDED = 310, SEED_MULTIPLIER = 16807, SEED_MODULUS = INT32_MAX };

static uint32_t history[LONG_LAG];
static uint8_t oldest;
// A seed that rand has yet to act on, or zero. Leaving the work to rand keeps a single copy of it.
static uint32_t pending_seed = 1;

static uint32_t next_seed_word(uint32_t word) {
  // The seed counts as signed, and -2^32 is -2 to this modulus, as 2^31 is 1.
  uint64_t product = (uint64_t)(word > INT32_MAX ? word - 2 : word) * SEED_MULTIPLIER;
  uint32_t folded = (product & SEED_MODULUS) + (product >> 31);
  return folded >= SEED_MODULUS ? folded - SEED_MODULUS : folded;
}

void srand(unsigned seed) { pending_seed = seed == 0 ? 1 : seed; }

int rand(void) {
  uint16_t steps = 1;
  uint32_t word = pending_seed;
  if (word != 0) {
    for (uint8_t i = 0; i < LONG_LAG; i++, word = next_seed_word(word)) history[i] = word;
    oldest = SHORT_LAG;
    pending_seed = 0;
    steps += DISCARDED;
  }
  for (; steps > 0; steps--) {
    word = history[oldest] += history[oldest < SHORT_LAG ? oldest + LONG_LAG - SHORT_LAG : oldest - SHORT_LAG];
    oldest = oldest == LONG_LAG - 1 ? 0 : oldest + 1;
  }
  return word >> 1;
}
