// says: `ram`: RAM, 1024 × 12 bits
// says: `ROM`: ROM, 512 ×
// says: `few`: registers, 4 ×
#define ROW(n) (n) * (n) % 251, (n) * 7 % 241, (n) * (n) * 3 % 239, (n) * 29 % 233
#define ROWS(n) ROW(n), ROW(n + 1), ROW(n + 2), ROW(n + 3), ROW(n + 4), ROW(n + 5), ROW(n + 6), ROW(n + 7)
#define PAGE(n) ROWS(n), ROWS(n + 8), ROWS(n + 16), ROWS(n + 24)
static const int ROM[512] = {PAGE(0), PAGE(32), PAGE(64), PAGE(96)};

int kernel(unsigned short x) {
  static int ram[1024];
  static unsigned char few[4];
  few[x % 4] = x >> 8;
  ram[x % 1024] = (x ^ ROM[x % 512]) & 0xfff;
  return ram[x >> 6] + few[x >> 14];
}
