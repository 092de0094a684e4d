// A matrix of a size known only at run time, an array in a loop, and `alloca`, whose blocks all stay apart.
// options: --vla-size 256
#include <alloca.h>

static int trace(int n, int matrix[n][n]) {
  int sum = 0;
  for (int i = 0; i < n; i++) sum += matrix[i][i];
  return sum + sizeof *matrix;
}

int kernel(unsigned char size) {
  int n = size % 5 + 1, matrix[n][n], sum = 0;
  for (int i = 0; i < n * n; i++) matrix[i / n][i % n] = i;
  int *cells[5];
  for (int i = 0; i < n; i++) *(cells[i] = alloca(sizeof(int))) = i + size;
  for (int i = 1; i <= n; i++) {
    char row[i];
    for (int j = 0; j < i; j++) row[j] = *cells[j];
    sum += row[i / 2];
  }
  return sum * 1000 + trace(n, matrix);
}
