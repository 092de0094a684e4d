// Padding holds whatever the native stack held, and that is no mismatch.
#include <stdio.h>

typedef struct { char tag; long value; } Tagged;
typedef struct { short a; char b; int c : 5; int d; } Holes;

Tagged kernel(int n, Holes out[2]) {
  Tagged tagged;
  Holes holes;
  tagged.tag = 'a' + n, tagged.value = -n;
  holes.a = n, holes.b = 1, holes.c = -n, holes.d = 7;
  out[n & 1] = holes;
  return tagged;
}

static void soil_stack(void) {
  volatile char bytes[512];
  for (int i = 0; i < 512; i++) bytes[i] = -1;
}

int main(void) {
  Holes out[2] = {0};
  for (int n = 0; n < 3; n++) soil_stack(), printf("%ld\n", kernel(n, out).value);
}
