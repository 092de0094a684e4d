// `a` and `spare` never change, so a frame has only the bounds, the middle and the call's number.
// says: `stack`: RAM, 256 × 97 bits
// lacks: _stack`
// cycles: 2100
static void sort(short *a, short *spare, int low, int high) {
  if (high - low < 2) return;
  int middle = (low + high) / 2;
  sort(a, spare, low, middle);
  sort(a, spare, middle, high);
  for (int k = low, i = low, j = middle; k < high; k++)
    spare[k] = j >= high || (i < middle && a[i] <= a[j]) ? a[i++] : a[j++];
  for (int k = low; k < high; k++) a[k] = spare[k];
}

void merge_sort(short a[64], unsigned char n) {
  short spare[64];
  sort(a, spare, 0, n);
}

int main(void) {
  short a[64];
  for (int i = 0; i < 64; i++) a[i] = i * i * 977;
  merge_sort(a, 64);
}
