// Loops with several entries: by goto, and by a switch into a loop's body.
unsigned kernel(unsigned char n, unsigned char m, unsigned x) {
  if (m & 1) goto second;
first:
  x = x * 5 + 1;
  if (n-- < 2) goto copy;
second:
  x ^= x >> 3;
  if (x % 16 == 3) return x;
  if (n > 0) goto first;
copy:;
  int rounds = m / 4 + 1;
  switch (m % 4) {
    case 0: do { x += 7;
    case 3:      x ^= 0x55;
    case 2:      if (x & 64) continue;
    case 1:      x <<= 1;
            } while (--rounds > 0);
  }
  return x;
}
