// A moving average that is called once for each sample.
#include <stdint.h>

int16_t smooth(int16_t x) {
  static int16_t past[4];
  for (int i = 3; i > 0; i--) past[i] = past[i - 1];
  past[0] = x;
  int32_t sum = 0;
  for (int i = 0; i < 4; i++) sum += past[i];
  return sum >> 2;
}

int main(void) {
  for (int i = 0; i < 100; i++) smooth(i * i % 199 - 99);
}
