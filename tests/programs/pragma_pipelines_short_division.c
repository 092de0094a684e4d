// The loop is too short for a pipelined divider, but the pragma asks for one.
// cycles: 45
// lacks: not met
void kernel(const float a[12], float y[12], float by) {
  for (int i = 0; i < 12; i++) {
#pragma HLS pipeline II=1
    y[i] = a[i] / by;
  }
}

int main(void) {
  float a[12], y[12] = {0};
  for (int i = 0; i < 12; i++) a[i] = i + 1;
  kernel(a, y, 3);
}
