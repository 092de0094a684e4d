// Narrow counters step wider addresses evenly if they do not wrap, and one that does gets no window.
// says: 3 loads of `up` reduced to 2
// says: 3 loads of `down` reduced to 1
// lacks: of `round` reduced
#include <stdint.h>

void kernel(const uint8_t up[8][64], const uint8_t down[300], const uint8_t round[300], unsigned out[256]) {
  for (uint8_t y = 0; y < 6; y++)
    for (uint8_t x = 0; x < 40; x++) out[y * 40 + x] = up[y][x] + 2 * up[y + 1][x + 1] + 3 * up[y + 2][x];
  for (uint8_t x = 255; x > 200; x--) out[x] += down[x] + 2 * down[x + 1] + 3 * down[x + 2];
  for (uint8_t x = 240; x != 20; x++) out[x] += round[x] + 2 * round[x + 1] + 3 * round[x + 2];
}
