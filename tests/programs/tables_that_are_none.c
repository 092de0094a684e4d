// Each of these arrays is filled from constants, and yet must not hold its final words from the start.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

static int read_early[8], filled_at_times[8], growing[8], from_state[8], flag_set_elsewhere[8], two_ways[8];
static int calls, is_ready;

static int *fresh(void) {
  int *block = malloc(8 * sizeof *block);
  for (int i = 0; i < 8; i++) block[i] = i + 1;
  return block;
}

void probe(int x, int out[9]) {
  out[0] = read_early[x];
  for (int i = 0; i < 8; i++) read_early[i] = i + 1;

  if (x == 3)
    for (int i = 0; i < 8; i++) filled_at_times[i] = i + 1;
  out[1] = filled_at_times[x];

  for (int i = 0; i < 8; i++) growing[i] += i;
  out[2] = growing[x];

  for (int i = 0; i < 8; i++) from_state[i] = i + calls;
  out[3] = from_state[x];
  calls += x;

  if (x == 1) is_ready = 1;
  if (x == 3) is_ready = 0;
  if (!is_ready) {
    for (int i = 0; i < 8; i++) flag_set_elsewhere[i] = i + 1;
    is_ready = 1;
  }
  out[4] = flag_set_elsewhere[x];

  if (x & 1)
    for (int i = 0; i < 8; i++) two_ways[i] = i + 1;
  else
    for (int i = 0; i < 8; i++) two_ways[i] = i + 2;
  out[5] = two_ways[x];

  int input[2] = {x, x}, copied[8];
  out[6] = 0;
  for (int i = 2; i < 8; i++) copied[i] = i;
  memcpy(copied, input, sizeof input);
  out[6] = copied[x];

  int *blocks[2];
  for (int i = 0; i < 2 + x / 8; i++) blocks[i] = fresh();
  out[7] = blocks[0] == blocks[1];
  out[8] = blocks[x & 1][x];
  free(blocks[0]);
  free(blocks[1]);
}

int main(void) {
  int out[9] = {0};
  for (int x = 1; x < 5; x++) probe(x, out);
}
