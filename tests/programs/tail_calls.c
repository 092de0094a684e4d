// Each goes far deeper than the stack: with a small result, a structure, and a local array.
// options: --stack-depth 1
typedef struct { int a, b; } Pair;
typedef struct { long a, b; } Wide;

static char parity(int n) { return n < 2 ? n : parity(n - 2); }

static Pair pair(int n, int a, int b) {
  if (n == 0) return (Pair){a, b};
  return pair(n - 1, b, a + b);
}

static Wide wide(int n, long a) {
  if (n == 0) return (Wide){a, -a};
  return wide(n - 1, a + n);
}

static int framed(int n, int sum) {
  int terms[3] = {n, 1, 2};
  return n ? framed(n - 1, sum + terms[n % 3]) : sum;
}

// One level fits, and the swap is not lost.
static Pair swapped(int n) {
  if (n == 0) return (Pair){1, 2};
  Pair inner = swapped(n - 1), outer;
  outer.a = inner.b, outer.b = inner.a;
  return outer;
}

long kernel(int n) { return parity(n) + pair(n, 0, 1).b + wide(n, 1).b + framed(n, 0) + 1000 * swapped(n & 1).a; }

int main(void) { kernel(20), kernel(21); }
