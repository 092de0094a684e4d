// A `float` from text.
#define FORMAT_BITS 32
#include "parse_float.h"

float strtof(const char *text, char **end) { return parse_float(text, end); }
