// Arithmetic, sorting, searching and multibyte characters against the host's.
#include <wchar.h>

#include "library.h"

static void check_arithmetic(long a, long b) {
#define CHECK_NUMBERS(condition) CHECK(condition, "%ld, %ld", a, b)
  int x = (int)a, y = (int)b;
  if (x == INT32_MIN || a == INT64_MIN || y == 0) return;
  CHECK_NUMBERS(OURS(abs)(x) == abs(x) && OURS(labs)(a) == labs(a) && OURS(llabs)(a) == llabs(a));
  CHECK_NUMBERS(OURS(imaxabs)(a) == imaxabs(a));
  CHECK_NUMBERS(OURS(div)(x, y).quot == div(x, y).quot && OURS(div)(x, y).rem == div(x, y).rem);
  CHECK_NUMBERS(OURS(ldiv)(a, b).quot == ldiv(a, b).quot && OURS(ldiv)(a, b).rem == ldiv(a, b).rem);
  CHECK_NUMBERS(OURS(lldiv)(a, b).quot == lldiv(a, b).quot && OURS(imaxdiv)(a, b).rem == imaxdiv(a, b).rem);
}

// Only an item's first byte is its key, so the others show whether equal items kept their order.
static int compare_keys(const void *a, const void *b) { return *(const uint8_t *)a - *(const uint8_t *)b; }

static void check_sorting(size_t count, size_t size) {
  uint8_t ours[512], host[512];
  for (size_t i = 0; i < count * size; i++) ours[i] = host[i] = random_below(16);
  OURS(qsort)(ours, count, size, compare_keys);
  qsort(host, count, size, compare_keys);
  CHECK(memcmp(ours, host, count * size) == 0, "%zu items of %zu bytes", count, size);
  for (uint8_t key = 0; key <= 16; key++)
    CHECK(OURS(bsearch)(&key, ours, count, size, compare_keys) == bsearch(&key, ours, count, size, compare_keys),
          "key %d among %zu items of %zu bytes", key, count, size);
}

static void check_multibyte(size_t room) {
  enum { LENGTH = 6 };
  static const wchar_t CHARACTERS[] = {0, 1, 'a', 'b', 'c', 127, 128, 0xe9, 0x20ac, -1};
  wchar_t wide[LENGTH] = {0}, our_wide[LENGTH] = {7}, host_wide[LENGTH] = {7};
  char text[LENGTH] = {0}, our_text[LENGTH] = {7}, host_text[LENGTH] = {7};
  for (int i = 0; i < LENGTH - 1; i++) text[i] = wide[i] = PICK(CHARACTERS);
#define CHECK_CONVERSION(name, ours, host, ...)                                                                        \
  errno = OUR_ERRNO = 0;                                                                                               \
  CHECK(OURS(name)(ours, __VA_ARGS__) == name(host, __VA_ARGS__) && OUR_ERRNO == errno &&                              \
          wmemcmp(our_wide, host_wide, LENGTH) == 0 && memcmp(our_text, host_text, LENGTH) == 0,                       \
        "%x %x %x %x %x, %zu", wide[0], wide[1], wide[2], wide[3], wide[4], room)
  CHECK_CONVERSION(mblen, text, text, room);
  CHECK_CONVERSION(mblen, NULL, NULL, room);
  CHECK_CONVERSION(mbtowc, our_wide, host_wide, text, room);
  CHECK_CONVERSION(wctomb, our_text, host_text, wide[0]);
  CHECK_CONVERSION(wctomb, NULL, NULL, wide[0]);
  CHECK_CONVERSION(mbstowcs, our_wide, host_wide, text, room);
  CHECK_CONVERSION(mbstowcs, NULL, NULL, text, room);
  CHECK_CONVERSION(wcstombs, our_text, host_text, wide, room);
  CHECK_CONVERSION(wcstombs, NULL, NULL, wide, room);
}

int main(void) {
  CHECK(OURS(__ctype_get_mb_cur_max)() == MB_CUR_MAX, "the C locale");
  for (long i = 0; i < 5000L * EFFORT; i++) {
    check_sorting(random_between(0, 40), random_between(1, 12));
    check_multibyte(random_between(0, 6));
  }
  for (long i = 0; i < 200000L * EFFORT; i++) check_arithmetic(random_pattern(), random_pattern());
}
