// The pointer takes no register, since it is the low bits of `i`.
// has: a_address0 = i[5:0]
void clear(int a[64], int n) {
  for (int i = 0; i < n; i++) *a++ = i;
}

int main(void) {
  int a[64] = {0};
  clear(a, 50);
}
