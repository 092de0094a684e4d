// refused: `sensor`
// refused: undefined_function.c:6
int sensor(int channel);

int kernel(int x) {
  return sensor(x) + 1;
}
