// says: 7 loads of `in` reduced to 2
// says: in_plane
// cycles: 520
#include <stdint.h>

void laplace(int n, const int16_t in[8][8][8], int16_t out[8][8][8]) {
  for (int z = 1; z < n - 1; z++)
    for (int y = 1; y < n - 1; y++)
      for (int x = 1; x < n - 1; x++)
        out[z][y][x] = in[z - 1][y][x] + in[z + 1][y][x] + in[z][y - 1][x] + in[z][y + 1][x] + in[z][y][x - 1] +
                       in[z][y][x + 1] - 6 * in[z][y][x];
}

int main(void) {
  int16_t in[8][8][8], out[8][8][8] = {0};
  unsigned seed = 1;
  for (int i = 0; i < 512; i++) in[i / 64][i / 8 % 8][i % 8] = (seed = seed * 1664525 + 1013904223) >> 22;
  laplace(8, in, out);
}
