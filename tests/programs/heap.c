// A tree and a growing array on the heap, which lives on between calls.
// options: --heap-size 1024
#include <stdio.h>
#include <stdlib.h>

typedef struct Tree { int key; struct Tree *child[2]; } Tree;
static Tree *root;
static short *history;
static int length;

int kernel(int key) {
  history = realloc(history, ++length * 6 * sizeof *history);
  history[(length - 1) * 6] = key;
  Tree **link = &root;
  int depth = 0;
  for (; *link && (*link)->key != key; depth++) link = &(*link)->child[key > (*link)->key];
  if (!*link) {
    *link = calloc(1, sizeof(Tree));
    (*link)->key = key;
  } else if (!(*link)->child[0] && !(*link)->child[1]) {
    free(*link);
    *link = NULL;
  }
  return depth * 100 + history[length / 2 * 6];
}

int main(void) {
  int keys[] = {5, 2, 8, 3, 3, 9, 1, 3};
  for (int i = 0; i < 8; i++) printf("%d\n", kernel(keys[i]));
}
