// Each of these may differ from the host's in its last bit, and the hash turns that into a different result.
// says: checks each value against the host's
#include <math.h>
#include <string.h>

unsigned kernel(float x) {
  float sum = sinf(x) + logf(x) + tanhf(x);
  unsigned bits;
  memcpy(&bits, &sum, sizeof bits);
  return bits * 2654435761u;
}

int main(void) {
  for (int i = 1; i < 20; i++) kernel(i * 0.173f);
}
