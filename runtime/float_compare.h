// Comparisons, minimum and maximum.
#pragma once

#include "float_format.h"

static inline bool both_zero(Bits a, Bits b) { return is_zero(a | b); }

bool PUBLIC(unordered)(Bits a, Bits b) { return is_nan(a) || is_nan(b); }

bool PUBLIC(equal)(Bits a, Bits b) { return (a == b && !is_nan(a)) || both_zero(a, b); }

bool PUBLIC(less)(Bits a, Bits b) {
  bool smaller = magnitude_of(a) < magnitude_of(b);
  bool before = is_negative(a ^ b) ? is_negative(a) && !both_zero(a, b) : smaller != is_negative(a) && a != b;
  return before && !PUBLIC(unordered)(a, b);
}

static inline bool is_signalling(Bits x) { return is_nan(x) && !(x & QUIET_BIT); }

// As in glibc, a quiet NaN is ignored, a signalling one is not, and of two zeros the second wins.
static inline Bits choose(Bits a, Bits b, bool a_wins) {
  Bits chosen = a_wins || is_nan(b) ? a : b;
  return is_signalling(a) || is_signalling(b) ? chosen | FLOAT_NAN : chosen;
}

Bits PUBLIC(min)(Bits a, Bits b) { return choose(a, b, PUBLIC(less)(a, b)); }
Bits PUBLIC(max)(Bits a, Bits b) { return choose(a, b, PUBLIC(less)(b, a)); }
