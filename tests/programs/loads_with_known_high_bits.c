// Every word has the same high bits, some of them ones, and a narrowed load must give them back.
static const unsigned ROM[8] = {0xf0a00001, 0xf0a00007, 0xf0a00002, 0xf0a0000c,
                                0xf0a00005, 0xf0a00009, 0xf0a0000f, 0xf0a00003};
static const int NEGATIVE[4] = {-3, -100, -17, -128};

unsigned kernel(unsigned char x, unsigned char y) {
  unsigned local[100];
  for (int i = 0; i < 100; i++) local[i] = 0xc0de0000u | ((x + i) & 0x3f);
  return ROM[x % 8] + (ROM[y % 8] >> 20) + local[y % 100] * 3 + (local[x % 100] >> 17) + NEGATIVE[y % 4];
}
