// A block with no call ports. It runs from reset, and sends the difference of each sample from the one before.
#include <stdint.h>

void edges(const int16_t x[16], int16_t y[16]) {
#pragma HLS interface axis port=x
#pragma HLS interface axis port=y
#pragma HLS interface ap_ctrl_none port=return
  static int16_t last;
  for (int i = 0; i < 16; i++) {
    int16_t sample = x[i];
    y[i] = sample - last;
    last = sample;
  }
}

int main(void) {
  int16_t x[16], y[16];
  for (int packet = 0; packet < 4; packet++) {
    for (int i = 0; i < 16; i++) x[i] = (packet + i) * i;
    edges(x, y);
  }
}
