// says: `length`: LUT RAM, 17 × 9 bits
// Each word is at most one more than an earlier word, and 256 sums are made.
#include <stdint.h>

int common(const uint8_t s[16], const uint8_t t[16]) {
  int length[17] = {0};
  for (int i = 0; i < 16; i++)
    for (int j = 1, diagonal = 0; j <= 16; j++) {
      int above = length[j], left = length[j - 1];
      length[j] = s[i] == t[j - 1] ? diagonal + 1 : above > left ? above : left;
      diagonal = above;
    }
  return length[16];
}

int main(void) {
  common((const uint8_t *)"a longer example", (const uint8_t *)"another examples");
  common((const uint8_t *)"aaaaaaaaaaaaaaaa", (const uint8_t *)"aaaaaaaaaaaaaaaa");
}
