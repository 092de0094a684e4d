// `mix` is only declared. It is the module in mix.v.
int mix(int a, short b);

int top(const int x[6]) {
  int sum = mix(1, 2);
  for (int i = 0; i < 6; i++)
    if (x[i] & 1) sum += mix(x[i], i) ^ mix(x[i], i);
    else mix(i, 3);
  return sum;
}
