// The arithmetic, sorting and searching of <stdlib.h>.
#include <stddef.h>

int abs(int n) { return n < 0 ? (int)-(unsigned)n : n; }
long labs(long n) { return n < 0 ? (long)-(unsigned long)n : n; }
long long llabs(long long n) { return labs(n); }
long imaxabs(long n) { return labs(n); }

typedef struct {
  int quot, rem;
} IntDivision;

typedef struct {
  long quot, rem;
} LongDivision;

IntDivision div(int a, int b) { return (IntDivision){a / b, a % b}; }
LongDivision ldiv(long a, long b) { return (LongDivision){a / b, a % b}; }
LongDivision lldiv(long a, long b) { return ldiv(a, b); }
LongDivision imaxdiv(long a, long b) { return ldiv(a, b); }

static void swap_bytes(char *a, char *b, size_t size) {
  for (size_t i = 0; i < size; i++) {
    char held = a[i];
    a[i] = b[i];
    b[i] = held;
  }
}

// Insertion sort: quadratic, but stable like glibc's merge sort, with no stack and no second array.
void qsort(void *array, size_t count, size_t size, int (*compare)(const void *, const void *)) {
  char *first = array, *last_sorted = first;
  for (size_t sorted = 1; sorted < count; sorted++) {
    last_sorted += size;
    for (char *item = last_sorted; item != first && compare(item - size, item) > 0; item -= size)
      swap_bytes(item - size, item, size);
  }
}

void *bsearch(const void *key, const void *array, size_t count, size_t size,
              int (*compare)(const void *, const void *)) {
  for (size_t low = 0, high = count; low < high;) {
    size_t middle = (low + high) / 2;
    const char *item = (const char *)array + middle * size;
    int order = compare(key, item);
    if (order == 0) return (void *)item;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return NULL;
}
