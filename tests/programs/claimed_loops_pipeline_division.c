// The claim shows that no quotient comes back to the divider, so that is a pipeline.
// cycles: 95
void kernel(const unsigned char at[64], float y[64], float by) {
  for (int i = 0; i < 64; i++) {
#pragma HLS dependence variable=y inter false
    y[at[i]] /= by;
  }
}

int main(void) {
  float y[64];
  unsigned char at[64];
  for (int i = 0; i < 64; i++) y[i] = i + 1, at[i] = i * 5 & 63;
  kernel(at, y, 3);
}
