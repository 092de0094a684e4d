// Soft float against the host, for `float`.
//   gcc -O2 -fno-builtin tests/runtime/float32_test.c -lm -o float32_test
#include "../../runtime/float32.c"
#include "float_checks.h"

static void check_resizing(Bits a) {
  uint64_t bits = __ssi2v_f32_widen(a);
  double ours, host = value_of(a);
  memcpy(&ours, &bits, sizeof ours);
  CHECK(memcmp(&ours, &host, sizeof ours) == 0 || (isnan(ours) && isnan(host)), "%a", host);
}
