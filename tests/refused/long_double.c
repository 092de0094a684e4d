// refused: `long double` is not supported
// refused: long_double.c:5:
// refused: `third` is called from `kernel`
// refused: use `double`
static double third(double x) { return x / 3.0L; }
double kernel(double x) { return third(x); }
