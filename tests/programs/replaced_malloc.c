// As on the host, the library allocates with a program's own malloc and realloc.
// options: --top kernel
#include <stdlib.h>
#include <string.h>

static _Alignas(16) char pool[256];
static size_t used;

void *malloc(size_t size) {
  void *block = pool + used;
  used += (size + 15) & ~15;
  return block;
}

void *realloc(void *old, size_t size) { return memmove(malloc(size), old, size); }
void free(void *block) {}

int kernel(int n) {
  char *text = reallocarray(strdup("grown"), n, 4);
  return text[n % 5] + 1000 * used;
}

int main(void) { kernel(3), kernel(9); }
