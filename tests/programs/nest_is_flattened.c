// says: flattened into the loop at
// cycles: 1300
void kernel(const unsigned a[144], unsigned sums[12]) {
  for (int row = 0; row < 12; row++) {
    unsigned sum = 1;
    for (int column = 0; column < 12; column++) sum = (sum >> 1) + (sum ^ a[12 * row + column]);
    sums[row] = sum;
  }
}
