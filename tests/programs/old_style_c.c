// Definitions without prototypes, Duff's device, and GNU C's ranges and statement expressions.
// options: -std=gnu89
static narrow();
int tentative;
int tentative;

static void duff(to, from, count) register short *to, *from; int count;
{
  int n = (count + 3) / 4;
  switch (count % 4) {
  case 0: do { *to++ = *from++;
  case 3:      *to++ = *from++;
  case 2:      *to++ = *from++;
  case 1:      *to++ = *from++;
          } while (--n > 0);
  }
}

int kernel(n, to, from) unsigned char n; short to[8], from[8];
{
  duff(to, from, n % 8 + 1);
  switch (n) {
  case 0 ... 9: return ({ int twice = n * 2; twice + tentative++; });
  case 10 ... 200: return narrow(n, 1.5) ?: 4;
  }
  return "digits"[n % 7];
}

static narrow(c, x) char c; double x; { return c + (x > 1); }
