// Aligned blocks, POSIX's random numbers and strings, wide characters and errno's text.
// options: --heap-size 1024
#define _GNU_SOURCE
#include <ctype.h>
#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

double kernel(char line[24], unsigned seed) {
  char *copy = aligned_alloc(128, 128), *rest = copy;
  wchar_t wide[8];
  void *spare;
  if (posix_memalign(&spare, 64, 8) != 0) abort();
  printf("%d %d ", (int)((uintptr_t)copy % 128), (int)((uintptr_t)spare % 64));
  *stpncpy(copy, line, 23) = 0;
  for (char *field; (field = strsep(&rest, ",;"));) printf("[%s %d]", field, strcasestr(field, "AB") != NULL);
  errno = 0;
  int converted = mbstowcs(wide, line, 8);
  printf(" %d %s %d %d\n", converted, strerror(errno), toascii(line[1]), ffs(seed));
  bcopy(line, line + 2, strchrnul(line, ';') - line);
  free(copy), free(spare);
  srand48(seed);
  return drand48() + rand_r(&seed);
}

int main(void) {
  char lines[3][24] = {"ab,,xaB;c", "d\xe9j\xe0;vu", ""};
  for (int i = 0; i < 3; i++) kernel(lines[i], i * 40);
}
