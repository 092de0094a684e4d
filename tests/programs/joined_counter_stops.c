// The first loop's counter stands still at its end, so the longer second loop cannot count with it.
void top(int out[47], int k) {
  int m[128];
  int i = 50, stop, l;
  do {
    m[i - 50] = i ^ k;
    l = (i ^ i >> 1) & 127;
    stop = i == 89;
    if (!stop) i++;
  } while (!(stop | (l == 3) | (l == 9) | (l == 14) | (l == 20) | (l == 23) | (l == 29)));
  for (int j = 0; j < 47; j++) out[j] = m[j >> 1] + j;
}

int main(void) {
  int out[47];
  top(out, 5);
}
