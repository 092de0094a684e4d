// Floats are printed by the simulator, and take neither logic nor time.
// lacks: loop at
#include <math.h>
#include <stdio.h>

void kernel(double x, int width, int precision) {
  printf("%f %e %g|%-+*.*f|%0*.*E|% *.*G|%#.0f %#.3g\n", x, x, x, width, precision, x, width, precision, x, width,
         precision, x, x, x);
}

int main(void) {
  double values[] = {0,    -0.0,   0.5,     1.5,   2.5,   0.125,   9.9999995, 999999.5, 1e-5,     0.0001,    100000,
                     1e22, -1e100, 1.7e308, 5e-324, 1e-99, 1 / 3.0, -123.456,  0.05,     INFINITY, -INFINITY, NAN};
  for (int i = 0; i < 44; i++) kernel(values[i % 22], i * 7 % 41 - 15, i % 7 == 6 ? i : i % 7 - 1);
  kernel(5e-324, 0, 1100);
}
