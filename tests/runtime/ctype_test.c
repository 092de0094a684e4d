// The character classes against the host's, on every char and unsigned char.
//   gcc -O2 -fno-builtin tests/runtime/ctype_test.c -o ctype_test
#define isupper runtime_isupper
#define islower runtime_islower
#define isalpha runtime_isalpha
#define isdigit runtime_isdigit
#define isxdigit runtime_isxdigit
#define isalnum runtime_isalnum
#define isspace runtime_isspace
#define isblank runtime_isblank
#define isprint runtime_isprint
#define isgraph runtime_isgraph
#define ispunct runtime_ispunct
#define iscntrl runtime_iscntrl
#define isascii runtime_isascii
#define toupper runtime_toupper
#define tolower runtime_tolower
#include "../../runtime/ctype.c"
#undef isupper
#undef islower
#undef isalpha
#undef isdigit
#undef isxdigit
#undef isalnum
#undef isspace
#undef isblank
#undef isprint
#undef isgraph
#undef ispunct
#undef iscntrl
#undef isascii
#undef toupper
#undef tolower

#include <ctype.h>

#include "check.h"

// The parentheses call the host's function instead of its macro.
#define CHECK_SAME(name) CHECK(runtime_##name(c) == (name)(c), "%s(%d)", #name, c)

int main(void) {
  for (int c = -128; c < 256; c++) {
    CHECK_SAME(isupper);
    CHECK_SAME(islower);
    CHECK_SAME(isalpha);
    CHECK_SAME(isdigit);
    CHECK_SAME(isxdigit);
    CHECK_SAME(isalnum);
    CHECK_SAME(isspace);
    CHECK_SAME(isblank);
    CHECK_SAME(isprint);
    CHECK_SAME(isgraph);
    CHECK_SAME(ispunct);
    CHECK_SAME(iscntrl);
    CHECK_SAME(isascii);
    CHECK_SAME(toupper);
    CHECK_SAME(tolower);
  }
}
