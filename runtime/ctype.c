// <ctype.h> in the C locale, as comparisons instead of a table.
#include <stdbool.h>

// A program may print what a class test returns, so each returns the same bit as glibc's.
enum {
  BLANK = 0x1,
  CONTROL = 0x2,
  PUNCTUATION = 0x4,
  ALPHANUMERIC = 0x8,
  UPPER = 0x100,
  LOWER = 0x200,
  ALPHABETIC = 0x400,
  DIGIT = 0x800,
  HEX_DIGIT = 0x1000,
  SPACE = 0x2000,
  PRINTABLE = 0x4000,
  GRAPHIC = 0x8000,
};

enum { CASE_BIT = 'a' - 'A', DELETE = 0x7f };

static bool between(int c, int first, int last) { return c >= first && c <= last; }

int isupper(int c) { return between(c, 'A', 'Z') ? UPPER : 0; }
int islower(int c) { return between(c, 'a', 'z') ? LOWER : 0; }
int isalpha(int c) { return between(c | CASE_BIT, 'a', 'z') ? ALPHABETIC : 0; }
int isdigit(int c) { return between(c, '0', '9') ? DIGIT : 0; }
int isxdigit(int c) { return isdigit(c) || between(c | CASE_BIT, 'a', 'f') ? HEX_DIGIT : 0; }
int isalnum(int c) { return isalpha(c) || isdigit(c) ? ALPHANUMERIC : 0; }
int isspace(int c) { return c == ' ' || between(c, '\t', '\r') ? SPACE : 0; }
int isblank(int c) { return c == ' ' || c == '\t' ? BLANK : 0; }
int isprint(int c) { return between(c, ' ', '~') ? PRINTABLE : 0; }
int isgraph(int c) { return between(c, '!', '~') ? GRAPHIC : 0; }
int ispunct(int c) { return isgraph(c) && !isalnum(c) ? PUNCTUATION : 0; }
int iscntrl(int c) { return between(c, 0, ' ' - 1) || c == DELETE ? CONTROL : 0; }
int isascii(int c) { return between(c, 0, DELETE); }

// glibc gives back a negative char, other than EOF, as an unsigned char.
static int unchanged(int c) { return between(c, -128, -2) ? c & 0xff : c; }

int toupper(int c) { return islower(c) ? c & ~CASE_BIT : unchanged(c); }
int tolower(int c) { return isupper(c) ? c | CASE_BIT : unchanged(c); }
int _toupper(int c) { return toupper(c); }
int _tolower(int c) { return tolower(c); }
int toascii(int c) { return c & DELETE; }
