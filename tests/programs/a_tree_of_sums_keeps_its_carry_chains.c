// has: , 1'b0} + {
// Each inner sum has an extra low bit, so that Yosys does not merge the tree into full adders.
int total(int a, int b, int c, int d, short e) { return a + b - c + d - e; }

int main(void) {
  total(1, 2, 3, 4, 5);
  total(-1, -70000, 9, 1 << 30, -32768);
}
