// Calls of two shared functions that have no store in common overlap. One after another, they would take over 260 cycles.
// says: `rise`: one module shared by 2 calls
// says: `fall`: one module shared by 2 calls
// cycles: 150
static unsigned rise(const unsigned a[64], unsigned sum) {
#pragma HLS inline off
#pragma nounroll
  for (int i = 0; i < 64; i++) sum += a[i] ^ sum >> 31;
  return sum;
}

static unsigned fall(const unsigned b[64], unsigned sum) {
#pragma HLS inline off
#pragma nounroll
  for (int i = 0; i < 64; i++) sum -= b[i] ^ sum >> 31;
  return sum;
}

unsigned kernel(const unsigned a[64], const unsigned b[64]) { return rise(a, rise(a, 1)) ^ fall(b, fall(b, 2)); }

int main(void) {
  unsigned a[64] = {3, 0x80000001, 4}, b[64] = {[9] = 26, 5};
  return kernel(a, b) == 0;
}
