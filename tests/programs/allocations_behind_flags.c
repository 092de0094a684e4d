// A `bool` is a flag too. The members of the block point to different arrays, also after a copy by bytes.
// lacks: `heap`
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct pair { int *first, *second; };

int swap_and_add(int x) {
  static bool is_made;
  static struct pair *pair;
  if (!is_made) {
    is_made = true;
    pair = malloc(sizeof *pair);
    pair->first = calloc(4, sizeof(int));
    pair->second = calloc(4, sizeof(int));
  }
  int *first = pair->first;
  for (unsigned i = 0; i < sizeof first; i++) ((char *)pair)[i] = ((char *)pair)[sizeof first + i];
  memcpy((char *)pair + sizeof first, &first, sizeof first);
  pair->first[x & 3] += x;
  return pair->first[1] * 100 + pair->second[1];
}

int main(void) {
  for (int x = 1; x < 14; x += 4) swap_and_add(x);
}
