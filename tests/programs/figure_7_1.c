// Figure 7.1 of the thesis. One loop after the other would take more than 20 cycles.
// cycles: 12
void kernel(int A[10], int B[10], int x, int y) {
  for (int i = 0; i < 10; i++) A[i] = x;
  for (int j = 0; j < 10; j++) B[j] = y;
}

int main(void) {
  int A[10] = {0}, B[10] = {0};
  kernel(A, B, 3, 4);
}
