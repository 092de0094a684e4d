// Three loops, each of which reads in order what the one before it wrote.
#include <stdint.h>

void envelope(const int16_t in[500], uint8_t out[500]) {
  uint16_t size[500], peak[500];
  for (int i = 0; i < 500; i++) size[i] = in[i] < 0 ? -in[i] : in[i];
  uint16_t held = 0;
  for (int i = 0; i < 500; i++) peak[i] = held = size[i] > held ? size[i] : held - (held >> 4);
  for (int i = 0; i < 500; i++) out[i] = peak[i] >> 8;
}

int main(void) {
  int16_t in[500];
  uint8_t out[500];
  for (int i = 0; i < 500; i++) in[i] = i * i % 30011 - 15000;
  envelope(in, out);
}
