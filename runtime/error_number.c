// errno and its texts.
#include "error_number.h"

void abort(void);

static int error_number;

int *__errno_location(void) { return &error_number; }

// Any other number is the operating system's to explain, and a guess at its text would be a wrong result.
char *strerror(int number) {
  switch (number) {
  case 0: return "Success";
  case OUT_OF_MEMORY: return "Cannot allocate memory";
  case INVALID_ARGUMENT: return "Invalid argument";
  case OUT_OF_DOMAIN: return "Numerical argument out of domain";
  case OUT_OF_RANGE: return "Numerical result out of range";
  case ILLEGAL_SEQUENCE: return "Invalid or incomplete multibyte or wide character";
  default: abort(), __builtin_unreachable();
  }
}
