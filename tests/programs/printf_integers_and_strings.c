#include <stdio.h>

void kernel(int x, long long y, const char name[8]) {
  printf("%d %u %x %X %o %c|%5d|%-5d|%05d|%+d|%#x|%.3d|%*d|\n", x, x, x, x, x, 'a' + (x & 7), x, x, x, x, x, x, 6, x);
  printf("%lld %llu %hhd %hu 100%% \"quoted\" back\\slash\ttab\n", y, y, x, x);
  printf("%s|%9s|%-9s|%.2s|%s\n", name, name, name, name, x < 0 ? "minus" : "plus");
  for (int i = 0; i < (x & 3); i++) putchar('0' + i);
  printf("100%, or 99%\n");
  puts("end");
}

int main(void) {
  char name[8] = "hello", empty[8] = "";
  kernel(0, 0, empty);
  kernel(-42, -9223372036854775807LL - 1, name);
  kernel(1234567, 1LL << 40, name);
}
