// refused: file input and output (`fopen`) is not supported
// refused: file_input.c:8:
// refused: `load` is called from `prepare` at
// refused: `prepare` is called from `kernel` at
// refused: pass the data to the top as an array
#include <stdio.h>

static int load(void) { return fopen("data", "r") != NULL; }
static int prepare(int n) { return n > 3 ? load() : 0; }
int kernel(int n) { return prepare(n); }
