// `float` or `double`, as FORMAT_BITS chooses, for the functions of <math.h> that are written once for both.
#pragma once

#include "float_format.h"

#if FORMAT_BITS == 32
typedef float Real;
#define STANDARD(name) name##f
#else
typedef double Real;
#define STANDARD(name) name
#endif

// A build for the host gives other names, to keep these functions apart from its own.
#ifndef MATH
#define MATH STANDARD
#endif

typedef union {
  Real value;
  Bits bits;
} Representation;

static inline Bits bits_of(Real value) { return (Representation){.value = value}.bits; }
static inline Real value_of(Bits bits) { return (Representation){.bits = bits}.value; }

Bits PUBLIC(sqrt)(Bits x);
Bits PUBLIC(floor)(Bits x);
Bits PUBLIC(ceil)(Bits x);
Bits PUBLIC(round)(Bits x);
Bits PUBLIC(trunc)(Bits x);
Bits PUBLIC(rint)(Bits x);
Bits PUBLIC(min)(Bits a, Bits b);
Bits PUBLIC(max)(Bits a, Bits b);
Bits PUBLIC(rem)(Bits a, Bits b);
int64_t PUBLIC(to_signed)(Bits x);
