// Copied into its callers, the leaf would appear 2^24 times. Only one path through the tree runs.
// says: one module shared by 2 calls
static unsigned level0(unsigned x, unsigned path) { return (x << 3 ^ x >> 5) + path; }

#define LEVEL(name, below)                                                                                             \
  static unsigned name(unsigned x, unsigned path) {                                                                    \
    return path & 1 ? below(x + 1, path >> 1) ^ x : below(x ^ 5, path >> 1) + 1;                                       \
  }
#define FOUR_LEVELS(name, below) LEVEL(name##a, below) LEVEL(name##b, name##a) LEVEL(name##c, name##b) LEVEL(name, name##c)

FOUR_LEVELS(level4, level0)
FOUR_LEVELS(level8, level4)
FOUR_LEVELS(level12, level8)
FOUR_LEVELS(level16, level12)
FOUR_LEVELS(level20, level16)
FOUR_LEVELS(level24, level20)

unsigned kernel(unsigned x, unsigned path) { return level24(x, path); }
