// The function takes a call in every cycle, and stands still with its caller.
// options: --stream in
// says: interval 3, limited by the turns at `blend`
// lacks: waits for shared functions
static unsigned blend(unsigned a, unsigned b) {
#pragma HLS inline off
  unsigned t = a * b + (a >> 3);
  return t & 8 ? t * t + b : t ^ a;
}

void mix(const unsigned in[20], unsigned out[20]) {
  for (int i = 0; i < 20; i++) {
    unsigned a = blend(in[i], 5);
    out[i] = a & 1 ? blend(i, a) : blend(a, a);
  }
}

int main(void) {
  unsigned in[20], out[20] = {0};
  for (int i = 0; i < 20; i++) in[i] = i * 0x9e3779b9;
  mix(in, out);
}
