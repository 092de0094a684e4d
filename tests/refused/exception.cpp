// refused: throwing an exception is not supported
// refused: exception.cpp:4:
int kernel(int n) {
  if (n < 0) throw n;
  return n;
}
