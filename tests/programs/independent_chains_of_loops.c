// Each chain takes 300 iterations, in loops of unlike lengths, so the two must not wait for each other midway.
// cycles: 330
void kernel(int a[250], int b[250], int x) {
  int sum = 0, mix = 0;
  for (int i = 0; i < 250; i++) sum += a[i];
  for (int i = 0; i < 50; i++) a[i] = sum + i;
  for (int i = 0; i < 50; i++) mix ^= b[i];
  for (int i = 0; i < 250; i++) b[i] = mix + x + i;
}

int main(void) {
  int a[250], b[250];
  for (int i = 0; i < 250; i++) a[i] = i * 3, b[i] = i * i;
  kernel(a, b, 9);
}
