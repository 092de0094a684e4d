// Variable arguments of each class, a copied list, and a list that is passed on.
#include <stdarg.h>

typedef struct { int a; long b; } Pair;
typedef struct { long words[3]; } Large;

static long total(const char *kinds, va_list list) {
  long sum = 0;
  for (; *kinds; kinds++) {
    sum *= 3;
    if (*kinds == 'i') sum += va_arg(list, int);
    if (*kinds == 'd') sum += va_arg(list, double) > 1;
    if (*kinds == 'p') sum += *va_arg(list, short *);
    if (*kinds == 's') sum += va_arg(list, Pair).b;
    if (*kinds == 'l') sum += va_arg(list, Large).words[2];
  }
  return sum;
}

static long with_first(const char *kinds, ...) {
  va_list list, copy;
  va_start(list, kinds);
  va_copy(copy, list);
  long sum = va_arg(copy, int) + total(kinds, list);
  va_end(copy), va_end(list);
  return sum;
}

long kernel(signed char c, short s, double d) {
  long (*call)(const char *, ...) = with_first;
  return with_first("idp", c, d, &s) + call("isl", 1, (Pair){2, s}, (Large){{1, 2, c}});
}
