// The block's counters become registers. Its last array is indexed past its bound, as older C does.
// says: `malloc13_sum`: registers
// says: `malloc13_totals`: LUT RAM, 16 × 32 bits
// lacks: limited by
// cycles: 620
#include <stdint.h>
#include <stdlib.h>

struct meter { uint32_t fill, sum; uint16_t last; uint8_t recent[64]; int32_t totals[1]; };

uint32_t measure(const uint8_t in[256]) {
  static struct meter *m;
  if (!m) m = calloc(1, sizeof *m + 15 * sizeof *m->totals);
  for (int i = 0; i < 256; i++) {
    m->recent[m->fill++ & 63] = in[i];
    m->sum += m->recent[(m->fill + 20) & 63];
    m->last ^= in[i];
    m->totals[i & 15] += in[i];
  }
  return m->sum + m->last + m->totals[in[1] & 15];
}

int main(void) {
  uint8_t in[256];
  for (int i = 0; i < 256; i++) in[i] = i * i * 977;
  measure(in);
  measure(in);
}
