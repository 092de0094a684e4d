// Soft float against the host, for `double`.
//   gcc -O2 -fno-builtin tests/runtime/float64_test.c -lm -o float64_test
#include "../../runtime/float64.c"
#include "float_checks.h"

static void check_narrowing(Bits a) {
  uint32_t bits = __ssi2v_f64_narrow(a);
  float ours, host = (float)value_of(a);
  memcpy(&ours, &bits, sizeof ours);
  CHECK(memcmp(&ours, &host, sizeof ours) == 0 || (isnan(ours) && isnan(host)), "%a", value_of(a));
}

// Few doubles lie within a float's range, so each operand is joined by one that does, or nearly.
static void check_resizing(Bits a) {
  check_narrowing(a);
  check_narrowing(random_with_exponent(BIAS - 160, BIAS + 130));
}
