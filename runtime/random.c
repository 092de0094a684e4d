// Random numbers, the same as glibc's.
#include <stdint.h>

// rand's generator is r[i] = r[i - 31] + r[i - 3] modulo 2^32, less its lowest bit. Its first 31 words are the seed
// times successive powers of 16807 modulo 2^31 - 1, and its first 310 results are thrown away.
enum { LONG_LAG = 31, SHORT_LAG = 3, DISCARDED = 310, SEED_MULTIPLIER = 16807, SEED_MODULUS = INT32_MAX };

static uint32_t history[LONG_LAG];
static uint8_t oldest;
// A seed that rand has yet to act on, or zero. Leaving the work to rand keeps a single copy of it.
static uint32_t pending_seed = 1;

static uint32_t next_seed_word(uint32_t word) {
  // The seed counts as signed, and -2^32 is -2 to this modulus, as 2^31 is 1.
  uint64_t product = (uint64_t)(word > INT32_MAX ? word - 2 : word) * SEED_MULTIPLIER;
  uint32_t folded = (product & SEED_MODULUS) + (product >> 31);
  return folded >= SEED_MODULUS ? folded - SEED_MODULUS : folded;
}

void srand(unsigned seed) { pending_seed = seed == 0 ? 1 : seed; }

int rand(void) {
  uint16_t steps = 1;
  uint32_t word = pending_seed;
  if (word != 0) {
    for (uint8_t i = 0; i < LONG_LAG; i++, word = next_seed_word(word)) history[i] = word;
    oldest = SHORT_LAG;
    pending_seed = 0;
    steps += DISCARDED;
  }
  for (; steps > 0; steps--) {
    word = history[oldest] += history[oldest < SHORT_LAG ? oldest + LONG_LAG - SHORT_LAG : oldest - SHORT_LAG];
    oldest = oldest == LONG_LAG - 1 ? 0 : oldest + 1;
  }
  return word >> 1;
}

void srandom(unsigned seed) { srand(seed); }
long random(void) { return rand(); }

// The upper halves of three steps of a linear congruence give 11, 10 and 10 bits.
int rand_r(unsigned *seed) {
  uint32_t word = *seed, result = 0;
  for (uint8_t step = 0; step < 3; step++) {
    word = word * 1103515245 + 12345;
    result = result << 10 | (word >> 16 & (step == 0 ? 0x7ff : 0x3ff));
  }
  *seed = word;
  return result;
}

// POSIX defines the rest, on a linear congruence of 48 bits.
static uint64_t state48;

static uint64_t next48(uint64_t state) { return (state * 0x5deece66d + 11) & 0xffffffffffff; }

static uint64_t step_own(void) { return state48 = next48(state48); }

static uint64_t step_given(unsigned short parts[3]) {
  uint64_t state = next48((uint64_t)parts[2] << 32 | (uint64_t)parts[1] << 16 | parts[0]);
  parts[0] = state, parts[1] = state >> 16, parts[2] = state >> 32;
  return state;
}

// state / 2^48. Lowering the exponent spares a float multiplier.
static double fraction_of(uint64_t state) {
  union {
    double value;
    uint64_t bits;
  } number = {.value = state};
  if (state != 0) number.bits -= (uint64_t)48 << 52;
  return number.value;
}

void srand48(long seed) { state48 = (uint64_t)(uint32_t)seed << 16 | 0x330e; }
double drand48(void) { return fraction_of(step_own()); }
long lrand48(void) { return step_own() >> 17; }
long mrand48(void) { return (int32_t)(step_own() >> 16); }
double erand48(unsigned short state[3]) { return fraction_of(step_given(state)); }
long nrand48(unsigned short state[3]) { return step_given(state) >> 17; }
long jrand48(unsigned short state[3]) { return (int32_t)(step_given(state) >> 16); }
