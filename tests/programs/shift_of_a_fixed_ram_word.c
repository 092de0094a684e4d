// A word of a Verilog memory is unsigned, so `>>>` on it needs a cast.
int kernel(unsigned char at, int x, unsigned char by) {
  int small[16], large[128];
  for (int i = 0; i < 16; i++) small[i] = x ^ -i;
  for (int i = 0; i < 128; i++) large[i] = ~x ^ i;
  small[at % 16] = -77;
  large[at % 128] = -99;
  return (small[3] >> by % 32) ^ (large[5] >> by % 32) ^ (small[7] >> 4) ^ (small[2] < large[9]);
}
