// Random numbers against the host's.
#include "library.h"

static void check_sequences(unsigned long seed) {
  unsigned our_word = seed, host_word = seed;
  unsigned short our_parts[] = {seed, seed >> 16, seed >> 32}, host_parts[] = {seed, seed >> 16, seed >> 32};
#define CHECK_NEXT(name, ours, host) CHECK(OURS(name)(ours) == name(host), "number %d from seed %lu", i, seed)
  for (int i = 0; i < 50; i++) {
    CHECK_NEXT(rand, , );
    CHECK_NEXT(random, , );
    CHECK_NEXT(rand_r, &our_word, &host_word);
    CHECK_NEXT(drand48, , );
    CHECK_NEXT(lrand48, , );
    CHECK_NEXT(mrand48, , );
    CHECK_NEXT(erand48, our_parts, host_parts);
    CHECK_NEXT(nrand48, our_parts, host_parts);
    CHECK_NEXT(jrand48, our_parts, host_parts);
  }
}

static void check_seed(unsigned long seed) {
  if (random_below(2)) OURS(srand)(seed), srand(seed);
  else OURS(srandom)(seed), srandom(seed);
  OURS(srand48)(seed), srand48(seed);
  check_sequences(seed);
}

int main(void) {
  // The last is the state that comes before zero in the congruence of 48 bits.
  static const unsigned long SEEDS[] = {0, 1, INT32_MAX, 0x80000000, 0x80000001, UINT32_MAX - 1, UINT32_MAX,
                                        0x615c0e462aa9};
  check_sequences(1);
  for (size_t i = 0; i < COUNT(SEEDS); i++) check_seed(SEEDS[i]);
  for (long i = 0; i < 5000L * EFFORT; i++) check_seed(random_pattern());
}
