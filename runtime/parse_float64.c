// A `double` from text.
#define FORMAT_BITS 64
#include "parse_float.h"

double strtod(const char *text, char **end) { return parse_float(text, end); }
double atof(const char *text) { return strtod(text, 0); }
