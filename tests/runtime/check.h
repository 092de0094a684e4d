// What the tests of the runtime share: seeded random numbers, and a check that reports its input.
#pragma once

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define PICK(array) ((array)[random_below(COUNT(array))])

// The remaining arguments describe the input, as for printf.
#define CHECK(condition, ...)                                                                                          \
  do {                                                                                                                 \
    if (!(condition)) {                                                                                                \
      fprintf(stderr, "%s:%d: failed: %s\n  on ", __FILE__, __LINE__, #condition);                                     \
      fprintf(stderr, __VA_ARGS__);                                                                                    \
      fputc('\n', stderr);                                                                                             \
      exit(1);                                                                                                         \
    }                                                                                                                  \
  } while (0)

// -DSEED=n picks other operands, and -DEFFORT=n tries n times as many.
#ifndef SEED
#define SEED 1
#endif
#ifndef EFFORT
#define EFFORT 1
#endif

// A counter, scrambled by rounds of multiplying and folding.
static inline uint64_t random_bits(void) {
  static uint64_t counter = (uint64_t)SEED << 40;
  uint64_t bits = ++counter;
  for (int pass = 0; pass < 3; pass++) {
    bits *= 0xc90fdaa22168c235;
    bits ^= bits >> 32;
  }
  return bits;
}

static inline uint64_t random_below(uint64_t limit) { return random_bits() % limit; }
static inline int random_between(int low, int high) { return low + (int)random_below(high - low + 1); }

// Long runs of zeros and of ones are what provoke ties and carries.
static inline uint64_t random_pattern(void) {
  uint64_t run = UINT64_MAX >> random_below(64);
  run &= UINT64_MAX << random_below(64);
  switch (random_below(6)) {
  case 0: return run;
  case 1: return ~run;
  case 2: return run & random_bits();
  case 3: return run ^ (uint64_t)1 << random_below(64);
  default: return random_bits();
  }
}
