// refused: file input and output (`fprintf`)
// refused: printing_to_a_file.c:6:
#include <stdio.h>

static FILE *file;
void kernel(int n) { fprintf(file, "%d", n); }
int main(void) { file = fopen("/dev/null", "w"), kernel(1); }
