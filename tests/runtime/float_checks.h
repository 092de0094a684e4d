// Compares each soft-float operation with the host's, bit for bit. The including test defines check_resizing.
#pragma once

#include <emmintrin.h>

#include "float_operands.h"

#if FORMAT_BITS == 32
#define HOST_TO_SIGNED(x) _mm_cvttss_si64(_mm_set_ss(x))
#define HOST_TO_SIGNED32(x) _mm_cvttss_si32(_mm_set_ss(x))
#else
#define HOST_TO_SIGNED(x) _mm_cvttsd_si64(_mm_set_sd(x))
#define HOST_TO_SIGNED32(x) _mm_cvttsd_si32(_mm_set_sd(x))
#endif

static void check_resizing(Bits a);

static void check_pair(Bits a, Bits b) {
  Real x = value_of(a), y = value_of(b);
#define CHECK_PAIR(condition) CHECK(condition, "%a, %a", x, y)
  CHECK_PAIR(same(value_of(PUBLIC(add)(a, b)), x + y));
  CHECK_PAIR(same(value_of(PUBLIC(add)(a, b ^ SIGN_BIT)), x - y));
  CHECK_PAIR(same(value_of(PUBLIC(mul)(a, b)), x * y));
  CHECK_PAIR(same(value_of(PUBLIC(div)(a, b)), x / y));
  CHECK_PAIR(same(value_of(PUBLIC(rem)(a, b)), STANDARD(fmod)(x, y)));
  CHECK_PAIR(same(value_of(PUBLIC(min)(a, b)), STANDARD(fmin)(x, y)));
  CHECK_PAIR(same(value_of(PUBLIC(max)(a, b)), STANDARD(fmax)(x, y)));
  CHECK_PAIR(PUBLIC(less)(a, b) == (x < y));
  CHECK_PAIR(PUBLIC(equal)(a, b) == (x == y));
  CHECK_PAIR(PUBLIC(unordered)(a, b) == isunordered(x, y));
}

static void check_single(Bits a) {
  Real x = value_of(a);
#define CHECK_SINGLE(condition) CHECK(condition, "%a", x)
  CHECK_SINGLE(same(value_of(PUBLIC(sqrt)(a)), STANDARD(sqrt)(x)));
  CHECK_SINGLE(same(value_of(PUBLIC(floor)(a)), STANDARD(floor)(x)));
  CHECK_SINGLE(same(value_of(PUBLIC(ceil)(a)), STANDARD(ceil)(x)));
  CHECK_SINGLE(same(value_of(PUBLIC(round)(a)), STANDARD(round)(x)));
  CHECK_SINGLE(same(value_of(PUBLIC(trunc)(a)), STANDARD(trunc)(x)));
  CHECK_SINGLE(same(value_of(PUBLIC(rint)(a)), STANDARD(rint)(x)));
  CHECK_SINGLE(PUBLIC(to_signed)(a) == HOST_TO_SIGNED(x));
  CHECK_SINGLE(PUBLIC(to_signed32)(a) == HOST_TO_SIGNED32(x));
  if (x > -1 && x < 0x1p64) CHECK_SINGLE(PUBLIC(to_unsigned)(a) == (uint64_t)x);
  check_resizing(a);
}

static void check_integer(uint64_t n) {
#define CHECK_INTEGER(condition) CHECK(condition, "%#" PRIx64, n)
  CHECK_INTEGER(same(value_of(PUBLIC(from_unsigned)(n)), (Real)n));
  CHECK_INTEGER(same(value_of(PUBLIC(from_signed)(n)), (Real)(int64_t)n));
  CHECK_INTEGER(same(value_of(PUBLIC(from_unsigned32)(n)), (Real)(uint32_t)n));
  CHECK_INTEGER(same(value_of(PUBLIC(from_signed32)(n)), (Real)(int32_t)n));
}

int main(void) {
  for (size_t i = 0; i < SIGNED_CORNERS; i++) {
    check_single(corner(i));
    for (size_t j = 0; j < SIGNED_CORNERS; j++) check_pair(corner(i), corner(j));
  }
  for (long i = 0; i < 1000000L * EFFORT; i++) {
    Bits a = random_operand();
    check_pair(a, random_partner(a));
    check_single(a);
    check_single(magnitude_of(random_operand()));
    check_integer(random_pattern());
  }
}
