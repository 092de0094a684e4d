// says: `sorted` is read ahead
// says: `left` is read ahead
// cycles: 150

int look(const int sorted[1024], int key, const int left[64], const int right[64], int merged[128]) {
  for (int i = 0, j = 0, k = 0; i < 64 && j < 64; k++) merged[k] = left[i] < right[j] ? left[i++] : right[j++];
  int low = 0, high = 1024;
  while (low < high) {
    int middle = (low + high) / 2;
    if (sorted[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

int main(void) {
  int sorted[1024];
  int left[64], right[64], merged[128] = {0};
  for (int i = 0; i < 1024; i++) sorted[i] = 3 * i;
  for (int i = 0; i < 64; i++) left[i] = i * i / 9, right[i] = 7 * i;
  look(sorted, 1000, left, right, merged);
}
