// IEEE 754 operations on bit patterns, for the format that FORMAT_BITS names. They round to nearest even, support
// subnormals, and agree with x86-64 in all but a NaN's sign and payload.
#pragma once

#include "float_arithmetic.h"
#include "float_compare.h"
#include "float_integer.h"
