// refused: the format `%ls`
// refused: wide_text_in_snprintf.c:5:
#include <stdio.h>

int kernel(char out[16]) { return snprintf(out, 16, "%ls", L"ab"); }
