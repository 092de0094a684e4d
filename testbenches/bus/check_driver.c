// Calls `mixer` through its generated header and natively. The bench supplies the bus.
#include <string.h>

#include "kernels.c"

static uint32_t (*read_word)(uint32_t);
static void (*write_word)(uint32_t, uint32_t);
// A bench that has failed cannot stop this code, so it must not poll for ever.
static int patience = 2000;
#define MIXER_READ(address) (--patience > 0 ? read_word((uint32_t)(address)) : 0)
#define MIXER_WRITE(address, word) write_word((uint32_t)(address), word)
#include "design_driver.h"

struct inputs {
  int8_t small[5];
  int64_t wide[3];
  int16_t by;
  struct triple first;
  uint16_t count;
};

int agrees(uint32_t (*read)(uint32_t), void (*write)(uint32_t, uint32_t), const unsigned char noise[64]) {
  struct inputs a, b;
  read_word = read;
  write_word = write;
  memcpy(&a, noise, sizeof a);
  a.by |= 2;
  memcpy(&b, &a, sizeof a);
  int64_t result = mixer_call(0, a.small, a.wide, a.by, &a.first, &a.count);
  return result == mixer(b.small, b.wide, b.by, b.first, &b.count) && memcmp(&a, &b, sizeof a) == 0 &&
         mixer_status(0) == MIXER_DONE;
}
