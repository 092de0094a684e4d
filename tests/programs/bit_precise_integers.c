typedef unsigned _BitInt(3) u3;
typedef _BitInt(13) s13;
typedef unsigned _BitInt(100) u100;

s13 kernel(u3 a, s13 b, unsigned _BitInt(37) c) {
  u100 wide = (u100)c << 60 | (u100)c;
  s13 kept[5];
  for (int i = 0; i < 5; i++) {
    a += (u3)3;
    wide += wide >> a;
    kept[i] = (s13)(wide >> 80) ^ b >> a;
  }
  return kept[c % 5] ^ (s13)(b / 7);
}
