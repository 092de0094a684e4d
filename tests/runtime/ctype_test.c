// The character classes against the host's, on every char and unsigned char.
#include <ctype.h>

#include "library.h"

// The parentheses call the host's function instead of its macro.
#define CHECK_SAME(name) CHECK(OURS(name)(c) == (name)(c), "%s(%d)", #name, c)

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
    CHECK_SAME(_toupper);
    CHECK_SAME(_tolower);
    CHECK_SAME(toascii);
  }
}
