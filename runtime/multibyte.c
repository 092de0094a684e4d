// Multibyte characters in the C locale, where they are ASCII and have no shift state.
#include <stddef.h>

#include "error_number.h"

enum { LAST_CHARACTER = 127 };

static int illegal(void) {
  errno = ILLEGAL_SEQUENCE;
  return -1;
}

// What MB_CUR_MAX expands to.
size_t __ctype_get_mb_cur_max(void) { return 1; }

int mbtowc(wchar_t *target, const char *text, size_t size) {
  if (!text) return 0;
  unsigned char c = *text;
  if (c != 0 && size == 0) return -1;
  if (c > LAST_CHARACTER) return illegal();
  if (target) *target = c;
  return c != 0;
}

int mblen(const char *text, size_t size) { return mbtowc(NULL, text, size); }

int wctomb(char *target, wchar_t c) {
  if (!target) return 0;
  if (c < 0 || c > LAST_CHARACTER) return illegal();
  *target = c;
  return 1;
}

size_t mbstowcs(wchar_t *target, const char *text, size_t room) {
  size_t length = 0;
  for (; !target || length < room; length++) {
    int taken = mbtowc(target ? target + length : NULL, text + length, 1);
    if (taken < 0) return -1;
    if (taken == 0) break;
  }
  return length;
}

size_t wcstombs(char *target, const wchar_t *text, size_t room) {
  size_t length = 0;
  for (char c; !target || length < room; length++) {
    if (wctomb(&c, text[length]) < 0) return -1;
    if (target) target[length] = c;
    if (c == 0) break;
  }
  return length;
}
