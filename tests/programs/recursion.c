// Double and mutual recursion, an array in each activation, and a tail call far deeper than the stack.
// options: --stack-depth 12
#include <stdio.h>

static int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
static int male(int n);
static int female(int n) { return n ? n - male(female(n - 1)) : 1; }
static int male(int n) { return n ? n - female(male(n - 1)) : 0; }
static unsigned count_down(unsigned n, unsigned sum) { return n ? count_down(n - 1, sum + n) : sum; }

static void merge_sort(int *values, int length) {
  if (length < 2) return;
  int half = length / 2, left[4];
  for (int i = 0; i < half; i++) left[i] = values[i];
  merge_sort(left, half);
  merge_sort(values + half, length - half);
  for (int i = 0, j = half, k = 0; i < half; k++)
    values[k] = j < length && values[j] < left[i] ? values[j++] : left[i++];
}

int kernel(int n, int values[8]) {
  merge_sort(values, n);
  return fibonacci(n) + 100 * female(n / 2) + 1000 * count_down(10 * n, 0);
}

int main(void) {
  int values[8] = {5, -2, 9, 9, 0, 31, -7, 4};
  for (int n = 0; n <= 8; n += 4) printf("%d\n", kernel(n, values));
}
